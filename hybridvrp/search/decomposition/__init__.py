"""A large plan in parts: groups of routes that are improved apart, and a coarse problem to start from."""
