# A synthetic film, drawn by `regpose simulate dendrite`. Paths are relative to this file.
videos: [larva.tif]
labels: neuron.swc
preset: dendrite
