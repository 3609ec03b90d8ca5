"""What a tracking method implements, and the parts that all methods share."""
