"""The CuPy backend. No other package imports CuPy."""
