"""Synthetic recordings with exact ground truth. Of the methods, only worm training uses them."""
