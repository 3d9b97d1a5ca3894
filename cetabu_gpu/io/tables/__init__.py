"""Grids of cells, and the forms that they can have: a matrix, a list of arcs or a list of stops."""
