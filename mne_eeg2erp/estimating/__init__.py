"""What the estimator contract is built from: its result, its score and its training record."""
