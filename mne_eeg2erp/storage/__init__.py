"""Estimators to and from their files, and saved results back to estimates."""
