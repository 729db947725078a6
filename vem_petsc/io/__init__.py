"""Files to meshes, and meshes and functions to files."""
