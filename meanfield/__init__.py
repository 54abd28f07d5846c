"""What a model is, the five papers, and the mathematics derived from a model."""
