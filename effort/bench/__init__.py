"""The benchmark: settings, cells, workers, stored runs, MLflow and Prefect."""
