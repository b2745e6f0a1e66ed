"""Experiments: solvers side by side, the figures of the paper, and checkers compared."""
