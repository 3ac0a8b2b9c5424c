"""Units, limits, parameters, and the types of what is measured and shown."""
