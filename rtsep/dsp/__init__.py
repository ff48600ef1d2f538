"""Windows, transforms and band maps: arrays in, arrays out. Private."""
