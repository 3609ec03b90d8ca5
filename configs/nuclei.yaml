# Many look-alike bright cells, in 2D or 3D: spots in a deforming tissue, or nuclei in a dish.
#
# To make a preset of your own, copy this file, take the # off the lines that you change, and give its
# path as `preset` in project.yaml. The manual lists every setting.
method: nuclei

# channel: 0                    # Track the steady marker, not the calcium indicator.
# voxel_size: [0.4, 0.4, 1.5]   # Where the file does not say.
# spot_px: 7                    # A cell's width.
# spring_stiffness: 0.1         # Cells that slide past their neighbours.
# dividing: true                # Backward from a labelled late frame, with no springs.

# The default schedule: register from coarse to fine, then snap to the detections.
# phases:
#   - {level: 3, detections: 0}
#   - {level: 2, detections: 0}
#   - {level: 1, detections: 0}
#   - {descriptors: 0, steps: 3}
