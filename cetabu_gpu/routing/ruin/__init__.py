"""Ruin and recreate, after Christiaens and Vanden Berghe (2020)."""
