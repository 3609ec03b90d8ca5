"""Other tools' file formats. Each folder holds one tool's readers and writers."""
