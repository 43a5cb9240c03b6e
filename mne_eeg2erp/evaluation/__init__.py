"""How good a method is: the split-half protocol and its summaries."""
