"""Behavioural measures from tracks: distance, zones, angles and contact, in seconds and cm."""
