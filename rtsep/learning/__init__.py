"""Separators that learn from the stream, off the audio thread."""
