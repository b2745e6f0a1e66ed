"""Who decides whether routes are valid: the Checker protocol, its backends, coupling and the cache."""
