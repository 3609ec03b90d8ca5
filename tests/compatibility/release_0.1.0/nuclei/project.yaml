# A synthetic film, drawn by `regpose simulate nuclei`. Paths are relative to this file.
labels: labels.csv  # The simulator's truth on a few frames, in place of a person's labels.
videos: [nuclei.tif]
preset: nuclei
