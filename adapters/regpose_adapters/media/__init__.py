"""Recordings that are read from files: films, image folders and stacks."""
