"""The contract, and all estimators."""
