"""Amplitudes, latencies, reliability and grand averages of a selection."""
