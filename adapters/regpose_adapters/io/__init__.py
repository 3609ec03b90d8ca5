"""File handling that all formats share."""
