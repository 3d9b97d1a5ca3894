"""Workbooks and array files."""
