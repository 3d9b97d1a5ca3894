"""TSPLIB files."""
