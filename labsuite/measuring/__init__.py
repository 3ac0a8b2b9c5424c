"""Ways of measuring that any procedure can use with its roles."""
