"""Models and paths as text and pictures. Others use all but ``diagram_layout``."""
