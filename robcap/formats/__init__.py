"""How text and files are written: printed intervals, JSON with arrays, and atomic writes."""
