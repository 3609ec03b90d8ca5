# The default preset: one or more animals, filmed by a camera.
