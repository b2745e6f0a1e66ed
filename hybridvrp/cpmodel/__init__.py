"""The active representation: paths, tags and rules as CP-SAT constraints, complete search and explanations."""
