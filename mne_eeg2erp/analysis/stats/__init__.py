"""The tests of a selection."""
