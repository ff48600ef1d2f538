"""Audio files: one reader and one writer, shared by every command."""
