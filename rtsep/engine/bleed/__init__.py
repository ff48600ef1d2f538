"""Takes the bleed out of close microphones: an adaptive canceller, then a post-filter."""
