"""The problem, the route asked for, its integer encoding, the settings, the result and the errors."""
