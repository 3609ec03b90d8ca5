"""Reviewing a project: its current state, and the edits to it. Only re-tracking needs torch."""
