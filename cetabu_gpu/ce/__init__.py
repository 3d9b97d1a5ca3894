"""Cross-entropy sampling: the backend protocol, the loop above it, and the sparse graph it leaves."""
