"""Image preprocessing, filters, geometry and assignment, shared by the methods."""
