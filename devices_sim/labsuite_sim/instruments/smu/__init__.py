"""What the simulated source-measure units share."""
