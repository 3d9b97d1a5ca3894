"""The methods for fleets, sets and zones."""
