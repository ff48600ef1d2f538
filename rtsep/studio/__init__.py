"""The studio's work: a song cut into cards to be sorted, or a set of microphones to be cleaned."""
