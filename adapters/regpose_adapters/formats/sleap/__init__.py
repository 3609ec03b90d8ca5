"""SLEAP label files, packages and analysis files."""
