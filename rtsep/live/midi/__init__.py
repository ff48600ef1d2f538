"""MIDI ports, found by name as they come and go."""
