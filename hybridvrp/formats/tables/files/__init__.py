"""Sheets of cells from CSV files, workbooks and data frames."""
