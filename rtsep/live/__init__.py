"""Everything that meets the outside while audio runs: devices, control, plug-ins. Private."""
