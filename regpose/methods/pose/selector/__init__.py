"""The model selector: input channels, the network that weighs them, and its training."""
