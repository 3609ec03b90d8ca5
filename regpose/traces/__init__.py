"""Fluorescence traces: how bright each tracked cell or branch is on every frame."""
