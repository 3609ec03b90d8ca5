"""Helpers shared by the exporters."""
