"""regpose beside DeepLabCut: the same labels, scored frames and device, one tool at a time."""
