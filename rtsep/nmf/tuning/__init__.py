"""Tuning by gradient descent, compiled, and shared out between cores."""
