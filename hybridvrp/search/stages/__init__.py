"""What the default search does with its time: a population, rounds over groups, and workers."""
