"""A model as plain data (``definition``), its parts and its rate language. Anyone may use any of it."""
