"""A result for people: its timetable, and that as CSV, a workbook, a page and map files."""
