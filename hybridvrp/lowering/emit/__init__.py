"""Builds the engine's tables from a scope and its native forms."""
