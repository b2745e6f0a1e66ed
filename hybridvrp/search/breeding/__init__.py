"""New plans from a population of old ones."""
