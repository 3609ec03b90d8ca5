"""Files and other tools: projects, recordings, label formats and stored results."""
