"""The amounts that the solver chooses, kept with the plan as a flow through vehicles and stocks."""
