"""Under JACK, one client of our own carries both audio and MIDI."""
