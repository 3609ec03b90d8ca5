"""Mice in an open field."""
