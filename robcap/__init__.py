"""Certified capacity of noisy channels whose transition probabilities are uncertain."""
