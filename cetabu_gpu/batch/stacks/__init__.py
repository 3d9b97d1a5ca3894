"""Many small problems as arrays, with no Python for each."""
