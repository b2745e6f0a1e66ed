"""Our own JSON for models and plans."""
