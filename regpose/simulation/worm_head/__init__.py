"""The neurons in a crawling worm's head."""
