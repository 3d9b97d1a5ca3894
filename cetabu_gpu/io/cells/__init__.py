"""Single cells: numbers, quantities with units, and the words of headers."""
