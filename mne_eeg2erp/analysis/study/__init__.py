"""Everybody's estimates."""
