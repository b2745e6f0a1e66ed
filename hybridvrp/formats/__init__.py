"""One module a format, each to and from Model."""
