"""Vehicle length and site access: long goods need a long vehicle, and a narrow yard a short one."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
for number, vehicle in enumerate(model.vehicles):
    vehicle.attrs["length"] = 9 if number < 2 else 5

beams, yard, school = model.visit(7), model.visit(8), model.visit(21)
model.add(beams.vehicle.attr("length") >= 8, name="beams fit")
model.add(yard.vehicle.attr("length") <= 6, name="narrow yard")
model.add(~school.vehicle.is_in(model.vehicles[2:5]), name="no permit for the school")

result = model.solve(time_limit=1)
for visit in (beams, yard, school):
    vehicle = result.value(visit.vehicle)
    print(f"visit {visit.name}: vehicle {vehicle.name}, {vehicle.attrs['length']} m")
print(result)
