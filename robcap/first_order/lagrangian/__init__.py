"""Virtual-queue Lagrangian methods."""
