"""The backends of a solve: their protocol, the choice among them, their self-check and their timing."""
