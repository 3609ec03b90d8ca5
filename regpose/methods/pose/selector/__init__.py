"""The networks that find animals and their keypoints, with their inputs and their training."""
