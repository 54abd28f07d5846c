"""What ``mesa_model`` is made from: its arguments, and its space."""
