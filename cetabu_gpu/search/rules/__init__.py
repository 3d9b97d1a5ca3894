"""The stages for precedences and time windows. They work on the paths of `cpu_fallback.rulebook`."""
