"""The methods for problems with rules, and for an objective of the caller's own."""
