"""A lab's files of trials, averages and participants."""
