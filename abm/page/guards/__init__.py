"""What stands between the network and Solara: who is let in, and to what. Only ``server`` uses these."""
