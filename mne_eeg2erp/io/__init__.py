"""Our own files: models, results and tables."""
