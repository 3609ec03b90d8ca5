"""NWB files with the ndx-pose extension."""
