"""The paper's baselines, one method a file."""
