"""Simulated recordings, written to disk as projects."""
