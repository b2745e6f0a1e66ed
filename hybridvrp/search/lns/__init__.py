"""One run of the default search on one core: ruin, recreate, and the loop that accepts or undoes them."""
