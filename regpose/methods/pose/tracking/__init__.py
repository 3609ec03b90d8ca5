"""Tracking with a fitted pose model, through videos and through stills."""
