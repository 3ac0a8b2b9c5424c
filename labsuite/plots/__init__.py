"""What a declared plot shows, and pictures of it."""
