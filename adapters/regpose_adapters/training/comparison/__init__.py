"""regpose beside DeepLabCut or SLEAP: the same labels, scored frames and device."""
