"""What the folder of an instance lists about it, such as its best known cost."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from hybridvrp.formats.documents import parse_json
from hybridvrp.formats.files import read_text

LISTINGS = _CSV, _JSON = "best_known.csv", "best.json"


def listed(path: Path) -> dict[str, Any]:
    """Its row in best_known.csv. Or its entry in best.json, where `best` is the cost and `given` has the rest."""
    if (listing := path.with_name(_JSON)).exists():
        entries: Any = parse_json(listing, read_text(listing))
        if entry := entries.get(path.name):
            return {"cost": entry["best"], **entry.get("given", {})}
    listing = path.with_name(_CSV)
    rows = csv.DictReader(read_text(listing).splitlines()) if listing.exists() else ()
    return next((row for row in rows if row.get("instance", row.get("file")) in (path.stem, path.name)), {})
