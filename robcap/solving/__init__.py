"""The table of methods, the choice among them, and `capacity`."""
