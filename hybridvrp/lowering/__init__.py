"""From a scope's rules to the engine's tables, in plain Python: normalise, recognise, emit."""
