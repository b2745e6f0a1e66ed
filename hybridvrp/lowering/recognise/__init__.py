"""Sorts rules by their shape into the native forms that decide them."""
