"""The paper's searches: its four operators, descent, Tabu Search, GLS and GTS."""
