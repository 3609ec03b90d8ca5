"""Synthetic recordings with exact truth. The tracker never imports them."""
