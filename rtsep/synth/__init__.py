"""A small synthetic band, so that rtsep can be tried without any recording."""
