"""Which animal is which: tracklets, their appearance, and one assignment of names."""
