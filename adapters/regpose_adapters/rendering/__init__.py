"""Tracks as things to look at: an overlay video and two plots for each recording."""

from regpose_adapters.rendering.render import render_project

__all__ = ["render_project"]
