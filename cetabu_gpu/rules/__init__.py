"""The rules of a route: declaring them, tightening and encoding them, the timetable, and why no tour exists."""
