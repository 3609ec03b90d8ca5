"""Choosing frames: to label, to track first, to review and to train on."""
