"""What the methods learn with: the smooth quantile, solvers, networks and forests."""
