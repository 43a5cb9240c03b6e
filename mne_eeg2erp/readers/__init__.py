"""From a lab's files to Epochs."""
