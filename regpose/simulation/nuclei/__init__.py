"""Fluorescent nuclei in deforming tissue."""
