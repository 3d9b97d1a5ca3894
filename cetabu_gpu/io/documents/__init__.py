"""JSON and printed literals, and the forms that they can have."""
