"""The engines for problems with rules. They work on the routes of `cpu_fallback.rules`."""
