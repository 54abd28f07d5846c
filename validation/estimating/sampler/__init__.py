"""Drawing parameters together with everyone's unseen changes between the waves."""
