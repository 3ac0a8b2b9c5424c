"""What a driver is, and how it talks."""
