"""A lab's files in, and our own files in and out."""
