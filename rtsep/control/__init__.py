"""MIDI controllers, MIDI files and OSC, which all act through the table of controls."""
