"""What each column means, and the rows as typed records."""
