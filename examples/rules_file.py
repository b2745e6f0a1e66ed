"""Rules for any instance: hybridvrp solve data/town.vrp --rules examples/rules_file.py"""

import hybridvrp as hv


def rules(model: hv.Model) -> None:
    a, b, c, d = model.visits[:4]
    model.add(a.vehicle == b.vehicle, name="one driver")
    model.add(c.vehicle != d.vehicle, name="rivals")
    model.add(hv.no_overlap([(visit.start, visit.end) for visit in model.visits[:10]]), name="one crane")
    model.add([van.count(model.visits[10:20]) <= 3 for van in model.vehicles], name="at most three fridges")
