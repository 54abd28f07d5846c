"""What is refused in a scenario, what is remarked on, and how much memory it needs."""
