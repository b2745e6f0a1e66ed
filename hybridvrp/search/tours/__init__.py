"""The search of Lin and Kernighan, for long routes of which only the length counts."""
