"""Fitting the pose model to the labels and to a sample of the unlabelled frames."""
