"""A planner's tables of orders and vehicles, and route sheets."""
