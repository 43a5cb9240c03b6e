"""Tests: the tested array, designs, statistics and the result."""
