"""Bench files, connections and the guards between a procedure and a driver."""
