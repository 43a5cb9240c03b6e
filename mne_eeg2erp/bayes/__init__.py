"""A closed-form hierarchical Gaussian model of ERPs."""
