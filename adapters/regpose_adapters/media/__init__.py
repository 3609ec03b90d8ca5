"""Recordings that are read from files: videos, image folders and stacks."""
