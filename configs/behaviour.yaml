# The default preset: one or more animals, filmed by a camera.
#
# It sets nothing, because scale, patch size, rotation and spring stiffness are estimated from your
# labels. To make a preset of your own, copy this file, take the # off the lines that you change, and
# give its path as `preset` in project.yaml. The manual lists every setting.

# What to track
# tolerance_px: 10           # Confidence is the chance of lying this near the truth.
# animals: 2                 # In recordings with no labels.
# identity: true             # The names mean the same animals in every labelled frame.
# keypoints: [snout, tail]
# blanks: unknown            # A blank in a labelled frame is not a hidden point.

# The image
# channel: 1                 # Green alone.
# gamma: 0.7                 # Brightens dim limbs.
# crop: [40, 600, 20, 460]   # The arena: x1, x2, y1, y2.

# Time against accuracy
# fit: fast                  # About 20 s, and less accurate.
# training_steps: 1000       # Fitting takes twice as long.
# key_frame_interval: 1      # The selector looks at every frame.
# scale: 1.0                 # The selector sees every pixel.

# Registration
# spring_layout: skeleton
# spring_form: displacement
# phases:                    # Register from coarse to fine, then let the detections alone pull.
#   - {level: 1, steps: 3}
#   - {level: 0, steps: 3, detections: 0}
#   - {level: 0, steps: 2, descriptors: 0}
