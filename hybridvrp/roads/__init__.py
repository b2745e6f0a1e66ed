"""Travel on real roads: graphs, maps and road servers, behind one protocol."""
