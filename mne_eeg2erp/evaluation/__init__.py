"""The split-half protocol, its summaries, and ERP measures."""
