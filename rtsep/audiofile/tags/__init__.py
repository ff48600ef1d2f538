"""Tags, pictures, markers and the like: read from an input, and written in each format."""
