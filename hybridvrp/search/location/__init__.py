"""Chooses the facilities to use. Ruin and recreate cannot: the last route to leave a facility saves all of its cost,
and the first to come pays it.

A *choice* is a set of open facilities. A child closes one of its parent's, opens one, or does both. It is educated
around the visits that this concerns, and only then judged.
"""
