"""Scores of tracks against ground truth. Nothing here needs torch."""
