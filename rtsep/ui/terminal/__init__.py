"""The mixer in a terminal, and the plain lines that stand in for it."""
