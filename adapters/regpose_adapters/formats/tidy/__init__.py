"""The tidy CSV, with one row per point."""
