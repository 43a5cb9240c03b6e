"""The hierarchical Gaussian model."""
