"""The built-in procedures and plans."""
