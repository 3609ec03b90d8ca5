"""The project file: parsing it, creating it, and loading what it names."""
