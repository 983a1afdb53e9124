"""The conformal methods, one a file, on one nested-set base."""
