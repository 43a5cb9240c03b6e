"""What the estimator contract is built from: its result on arrays, and its training record."""
