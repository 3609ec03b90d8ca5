"""Finding animals, and candidates for their keypoints, in single frames."""
