"""Arrays, storage, kernels, threads, projections and conic solvers. It knows no channel set."""
