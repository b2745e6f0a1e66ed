"""What a cell says: numbers, times, windows and ids as people write them."""
