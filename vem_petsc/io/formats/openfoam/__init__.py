"""OpenFOAM's meshes."""
