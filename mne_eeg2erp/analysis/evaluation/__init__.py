"""How good a method is."""
