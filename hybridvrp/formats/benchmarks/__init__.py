"""The formats of published instances and their plans."""
