"""The default method: tabu search on the sparse graph, and recombination."""
