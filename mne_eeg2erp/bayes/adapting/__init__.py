"""Carry a fitted model to another cap, sampling rate, window or reference."""
