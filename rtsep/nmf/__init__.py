"""Non-negative matrix factorisation: updates, training, tuning and adaptation. Private."""
