"""Bounds and proofs that know the rules."""
