"""Pictures of meshes and solutions, drawn with Matplotlib."""
