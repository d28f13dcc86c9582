"""What the names of columns and of their values mean. Every stage asks."""
