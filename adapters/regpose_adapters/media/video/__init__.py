"""Video files, with exact random access."""
