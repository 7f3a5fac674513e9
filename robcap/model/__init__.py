"""What a user states: sets of channels, perturbations, costs and labels, with their checks."""
