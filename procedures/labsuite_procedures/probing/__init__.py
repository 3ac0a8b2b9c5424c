"""What stands between a chip and its scope: channels, probes, hum and pickup."""
