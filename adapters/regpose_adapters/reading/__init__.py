"""Readers for every label format, behind `read_labels`."""
