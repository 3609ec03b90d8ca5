"""Helpers shared by the label readers."""
