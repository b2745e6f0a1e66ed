"""Two technicians at once: a heavy job is two visits, by different vehicles, that start together."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
teams = []
for lead in model.visits[:3]:
    helper = model.add_visit(f"help at {lead.name}", lead.x, lead.y, service=lead.service)
    model.add([lead.start == helper.start, lead.vehicle != helper.vehicle], name=f"team at {lead.name}")
    teams.append((lead, helper))

result = model.solve(time_limit=1)
for team in teams:
    print(" and ".join(f"vehicle {result.value(visit.vehicle).name} at {result.value(visit.start)}" for visit in team))
print(result)
