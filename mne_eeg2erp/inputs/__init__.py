"""From Epochs to checked arrays: the only place that validates input."""
