"""Savings, the four operators with descent, Tabu, GLS and GTS, and ruin and recreate."""
