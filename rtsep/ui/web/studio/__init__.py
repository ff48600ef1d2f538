"""The studio's page: its state, what it may ask, and its routes."""
