"""Branch and cut in compiled code, for problems so small that calls into an LP library would take most of the time."""
