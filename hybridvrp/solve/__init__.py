"""Joins a model, a search and a checker, and returns a Result."""
