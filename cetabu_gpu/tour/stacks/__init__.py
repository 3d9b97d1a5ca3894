"""The search for blocks of small problems of one size, on either backend."""
