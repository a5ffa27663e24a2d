"""Spreadsheet programs. Each host is thin and is generated from the table of formulas."""
