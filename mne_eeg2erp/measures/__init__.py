"""Amplitudes, latencies, reliability and grand averages."""
