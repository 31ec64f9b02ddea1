"""Variables that have moved to a new level: finding them, and moving a baseline's centre after them."""
