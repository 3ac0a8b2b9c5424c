"""Many chips and procedures from one plan."""
