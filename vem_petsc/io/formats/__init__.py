"""One file for each mesh format, each giving `MeshData`, and what their parsers share."""
