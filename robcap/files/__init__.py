"""Reading tables, problem files and result files, and writing CSV."""
