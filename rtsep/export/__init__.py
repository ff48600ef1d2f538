"""Presets as native plug-ins: the engine's own machine code and state, in a thin C shell."""
