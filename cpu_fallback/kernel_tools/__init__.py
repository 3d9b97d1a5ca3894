"""What every numba kernel of the project needs: compiling and caching, threads, and random numbers."""
