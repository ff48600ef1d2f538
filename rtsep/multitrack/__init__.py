"""Takes the bleed out of a multitrack recording as it comes, and says what was done."""
