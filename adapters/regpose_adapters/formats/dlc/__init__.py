"""DeepLabCut projects, machine labels and analysis files."""
