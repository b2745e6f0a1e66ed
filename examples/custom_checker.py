"""A custom checker: any Python can judge routes. Here, the parcels of a route must fit on three shelves of 36."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")


class Shelves:
    def check(self, candidate: hv.Candidate) -> hv.Outcome:
        for vehicle, visits in candidate.routes.items():
            shelves = [0.0, 0.0, 0.0]
            for size in sorted((visit.delivery[0] for visit in visits), reverse=True):
                shelves[shelves.index(min(shelves))] += size
            if max(shelves) > 36:
                return hv.Outcome(False, f"the parcels of vehicle {vehicle.name} do not fit on its shelves")
        return hv.Outcome(True)


free = model.solve(time_limit=1)
print("without shelves:", free.cost, *model.check(free, checker=Shelves()).violations[:1])
result = model.solve(time_limit=2, checker=Shelves())
print(result)
