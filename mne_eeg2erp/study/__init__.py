"""A whole study: everybody's estimates, the plan, and saving."""
