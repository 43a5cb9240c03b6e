"""The numbers, on plain arrays. Only the networks import torch."""
