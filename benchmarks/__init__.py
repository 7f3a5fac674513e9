"""Speed, memory and robustness. ``python -m benchmarks`` runs them all."""
