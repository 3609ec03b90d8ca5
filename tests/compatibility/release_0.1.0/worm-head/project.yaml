# A synthetic film, drawn by `regpose simulate worm-head`. Paths are relative to this file.
labels: labels.csv  # The simulator's truth on a few frames, in place of a person's labels.
preset: worm-head
detections: head.csv
settings: {"voxel_size": [0.7, 0.7, 1.4]}
