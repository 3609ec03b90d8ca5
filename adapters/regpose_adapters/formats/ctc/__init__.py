"""The Cell Tracking Challenge's format: a label image for each frame, and a table of tracks."""
