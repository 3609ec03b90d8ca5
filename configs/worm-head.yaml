# The neurons in the head of a freely moving worm, in volumes. No volume needs to resemble the last.
#
# To make a preset of your own, copy this file, take the # off the lines that you change, and give its
# path as `preset` in project.yaml. The manual lists every setting.
method: worm-head

# channel: 0                    # The steady marker (red), not the calcium indicator.
# voxel_size: [0.3, 0.3, 1.5]   # Where the file does not say.
# reference_volumes: 40         # Slower, and steadier where the head deforms a lot.
# least_presence: 0.5           # Keep only the neurons that are found in half the volumes.

# With `behaviour` in project.yaml: three places, in the behaviour video and then in the volumes.
# behaviour_landmarks:
#   - [142.4, 97.6, 0, 0]
#   - [97.6, 97.6, 256, 0]
#   - [142.4, 142.4, 0, 256]
