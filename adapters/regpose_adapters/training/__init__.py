"""Training DeepLabCut and SLEAP on labels and tracked frames, with their own trainers."""
