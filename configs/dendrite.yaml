# A neuron traced once as an SWC file, followed through a calcium video.
#
# The width of the dendrites and the size of the soma are measured on the traced frame. To make a
# preset of your own, copy this file, take the # off the lines that you change, and give its path as
# `preset` in project.yaml. The manual lists every setting.

method: dendrite

# The trace
# trace_frame: 12            # Counted from 0.
# trace_units: micrometres
# voxel_size: [0.5, 0.5, 2]  # In micrometres, where the video's file does not say.

# The image
# channel: 1                 # Green alone.

# Motion
# branch_reach_px: 30        # For an animal that moves far between frames.
