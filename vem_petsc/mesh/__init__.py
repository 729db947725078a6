"""Meshes as flat arrays: topology, geometry, regions, checks and distribution."""
