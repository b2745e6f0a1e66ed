"""Install after delivery: a fitter comes between 10 and 90 minutes after the goods, on any vehicle."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
model.add_vehicle("fitter", capacity=0, shift=(0, 600), skills=["fitting"])
installs = {}
for delivery in model.visits[:4]:
    install = model.add_visit(f"install {delivery.name}", delivery.x, delivery.y, service=30, skills=["fitting"])
    model.add((delivery.end + 10 <= install.start) & (install.start <= delivery.end + 90), name=install.name)
    installs[delivery] = install

result = model.solve(time_limit=1)
for delivery, install in installs.items():
    print(f"{delivery.name}: delivered by {result.value(delivery.end)}, installed from {result.value(install.start)}")
print(result)
