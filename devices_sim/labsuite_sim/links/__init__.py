"""The ways from a driver to a simulated instrument: in process, or served on loopback."""
