"""Deciding what to label and in which order to track, from thumbnails."""
