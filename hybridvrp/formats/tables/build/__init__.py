"""From the tables of a day to its model."""
