"""The kinds of uncertainty set, one a file."""
