"""Carry a prior to other channels and samples."""
