"""Live sessions: audio devices, JACK, MIDI ports and recording."""
