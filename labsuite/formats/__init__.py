"""Decoding the text and TOML files that users write."""
