"""A plate of overlapping worms."""
