"""An HTTP server for VROOM's clients, for saved models and for planners with a browser."""
