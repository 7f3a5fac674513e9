"""The robust counterpart (P) and its dual (D) as cvxpy problems. Nothing here solves them."""
