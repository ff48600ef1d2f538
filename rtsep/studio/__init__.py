"""The studio's work: a recording cut into cards, which a listener sorts into sources."""
