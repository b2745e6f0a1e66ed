"""The compiled core: the plan, its routes, their timing and the rules."""
