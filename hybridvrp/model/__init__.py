"""What a user states, the rule expressions, and their frozen integer arrays."""
