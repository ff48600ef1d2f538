"""When each track's samples were recorded, and the tracks on one clock: arrays in, arrays out."""
