"""COCO keypoint sets."""
