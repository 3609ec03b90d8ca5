"""The data model: skeletons, tracks, frames and labels."""
