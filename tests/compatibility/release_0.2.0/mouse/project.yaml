# A synthetic video, drawn by `regpose simulate mouse`. Paths are relative to this file.
labels: labels.csv  # The simulator's truth on a few frames, in place of a person's labels.
videos: [mouse.mp4]
settings: {backbone: null, training_steps: 400}
