"""The route sheet: a plan as a table, written and read back."""
