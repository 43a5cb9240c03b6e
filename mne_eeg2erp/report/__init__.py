"""Text for a paper, HTML pages, saved tables and the results folder."""
