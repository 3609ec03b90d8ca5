"""What to show a person who checks tracks, and how to apply what they say. Needs no torch."""
