"""Taking the bleed out of close microphones that have been recorded."""
