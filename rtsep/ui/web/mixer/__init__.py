"""The live mixer as a page."""
