"""Separation by where sources stand among several microphones: arrays in, arrays out."""
