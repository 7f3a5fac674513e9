"""First-order methods: they use gradients, and factor no matrix."""
