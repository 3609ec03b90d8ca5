"""Fitting points to one frame: descriptors, springs, the loss and its solver."""
