"""The bench editor: a bench file without typing TOML."""
