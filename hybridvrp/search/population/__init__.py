"""Several plans at once: independent runs, their children, and set partitioning over their routes."""
