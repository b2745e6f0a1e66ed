"""Planning again during the day. The past is cut off each route, and what remains is a model of its own."""
