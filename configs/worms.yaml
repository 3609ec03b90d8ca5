# Crowds of worms that cross each other on a plate: centre lines and identities, with no labels.
#
# To make a preset of your own, copy this file, take the # off the lines that you change, and give its
# path as `preset` in project.yaml. The manual lists every setting.
method: worms

# worm_length_px: 80              # Where no worm lies alone, or the estimate is wrong.
# worm_shade: light               # As in a dark field.
# mask: plate.png                 # Black over the plate's rim.
# worm_weights: mine.safetensors  # From `regpose train worms`.
