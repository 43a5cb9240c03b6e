"""What is measured and tested, from one subject to a whole study."""
