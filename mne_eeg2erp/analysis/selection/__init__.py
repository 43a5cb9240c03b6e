"""Who and what is measured."""
