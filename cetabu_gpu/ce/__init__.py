"""Cross-entropy sampling: the loop, and the sparse graph that it leaves."""
