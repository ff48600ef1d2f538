"""From recordings to a preset: reading them, training, and advice. Private."""
