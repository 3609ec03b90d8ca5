"""The tracking methods, one per folder. No method imports another."""
