"""What a study reports: estimates of everybody, components and measures."""
