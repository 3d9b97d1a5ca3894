"""The searches: `plain` for costs alone, `routes` for problems with rules, and `paper` for the baselines."""
