"""What is traded, as data."""
