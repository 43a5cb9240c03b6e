"""What a study reports: estimates of everybody, measures and tests."""
