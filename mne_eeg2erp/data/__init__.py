"""Epochs and averages to checked arrays. Only here is input validated."""
