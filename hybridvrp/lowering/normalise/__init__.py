"""Rewrites a problem's rules so that equivalent wordings meet in one form."""
