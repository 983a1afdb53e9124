"""MLflow: the store, what a run looks like in it, and getting it there."""
