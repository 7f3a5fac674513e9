"""Matrix-free methods."""
