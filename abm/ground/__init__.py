"""What all the rest stands on: files, text, memory, seeds, keys and compiling. Anyone may use any of it."""
