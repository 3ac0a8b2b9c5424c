"""Pure functions on arrays, shared by procedures, `labsuite analyze` and the window."""
