"""ZephIR datasets."""
