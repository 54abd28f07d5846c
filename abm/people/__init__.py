"""Who is there, their classes at the start, and whom a programme picks. Others use all but the shuffles."""
