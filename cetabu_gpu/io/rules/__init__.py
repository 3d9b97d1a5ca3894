"""Rules from files and from keywords."""
