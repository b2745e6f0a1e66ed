"""When each stop is served: along one route, and between routes."""
