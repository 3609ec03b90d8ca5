"""The study around the tracks: subjects and groups, trial times, frame times, and arenas."""
