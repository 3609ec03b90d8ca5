# A synthetic film, drawn by `regpose simulate worms`. Paths are relative to this file.
videos: [plate.tif]
preset: worms
