"""Roads from an OpenStreetMap file, routed in this process by Valhalla."""

from __future__ import annotations

import copy
import hashlib
import json
import logging
import os
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polyline
from platformdirs import user_cache_path

from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.metrics import METRICS
from hybridvrp.roads.protocol import MOST_SNAP_METRES, Point, RoadTable, RoutingError, point_of

PROFILES = {
    **dict.fromkeys(("car", "van", "auto", "driving", "driving-car"), "auto"),
    **dict.fromkeys(("truck", "lorry", "hgv", "driving-hgv"), "truck"),
    **dict.fromkeys(("bicycle", "bike", "cycling", "cycling-regular"), "bicycle"),
}
"""With the names that other routers use, and Valhalla's own for each."""
_STAGES = {
    "reading the ways": ("initialize", "parserelations"),
    "reading the junctions": ("parsenodes", "constructedges"),
    "building the network": ("build", "bss"),
    "adding short cuts and turn restrictions": ("hierarchy", "cleanup"),
}
_SOURCES_AT_A_TIME = 100
_LONGEST_WAY_METRES, _MOST_PAIRS = 5e6, 10**8
_log = logging.getLogger("hybridvrp")


def _valhalla() -> Any:
    try:
        import valhalla
    except ImportError:
        raise InputError("a map in OpenStreetMap's format needs the extra: pip install '.[roads]'") from None
    return valhalla


def _write_settings(tiles: Path, path: Path) -> Path:
    settings = copy.deepcopy(_valhalla().get_config(tile_extract="", tile_dir=tiles))
    for part in (settings, settings["mjolnir"], settings["loki"], settings["thor"]):
        part["logging"] = part.get("logging", {}) | {"type": ""}
    for costing in set(PROFILES.values()):
        limits = dict.fromkeys(("max_distance", "max_matrix_distance"), _LONGEST_WAY_METRES)
        settings["service_limits"][costing] |= limits | {"max_matrix_location_pairs": _MOST_PAIRS}
    settings["loki"]["use_connectivity"] = False  # It would refuse a whole table for one place that is cut off.
    settings["thor"]["source_to_target_algorithm"] = "timedistancematrix"
    path.write_text(json.dumps(settings))
    return path


def _build(path: Path, scratch: Path) -> Path:
    (tiles := scratch / "tiles").mkdir()
    package, settings = Path(_valhalla().__file__).parent, _write_settings(tiles, scratch / "settings.json")
    builder = package / "bin" / "valhalla_build_tiles"
    libraries = map(str, package.parent.glob("pyvalhalla*.libs"))  # Windows looks for them along the PATH.
    environment = os.environ | {"PATH": os.pathsep.join([*libraries, os.environ.get("PATH", "")])}
    for step, (title, (first, last)) in enumerate(_STAGES.items(), 1):
        _log.info(f"{path}: is prepared once, for all later runs. Step {step} of {len(_STAGES)}: {title}")
        command = list(map(str, [builder, "-c", settings, "-s", first, "-e", last, path.resolve()]))
        # It leaves a log in the folder that it runs in.
        if (done := subprocess.run(command, capture_output=True, text=True, env=environment, cwd=scratch)).returncode:
            cause = (done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1].strip()
            raise InputError(f"{path}: cannot be prepared as a map in OpenStreetMap's PBF format: {cause}")
    if not any(tiles.rglob("*.gph")):
        raise InputError(f"{path}: the map has no roads")
    return tiles


def _prepared(path: Path) -> Path:
    """The folder with its tiles. It is named after the map's content, and appears only once it is whole."""
    try:
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.sha256(_valhalla().__version__.encode())).hexdigest()
        if not (folder := user_cache_path("hybridvrp") / "maps" / digest[:32]).exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                tiles = _build(path, Path(scratch).resolve())
                if not folder.exists():  # Another process may have been quicker.
                    tiles.rename(folder)
    except OSError as error:
        raise InputError(f"{error.filename or path}: the map cannot be prepared: {error.strerror}") from None
    return folder


@cache
def _router(tiles: Path) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        return _valhalla().Actor(_write_settings(tiles, Path(scratch, "settings.json")))


def _costing(profile: str | None) -> str:
    if (name := (profile or "car").lower()) not in PROFILES:
        raise InputError(f"a map has no profile '{profile}': {suggest(name, ['car', 'truck', 'bicycle'])}")
    return PROFILES[name]


def _locations(points: Sequence[Point]) -> list[dict[str, float]]:
    return [{"lon": x, "lat": y, "search_cutoff": MOST_SNAP_METRES} for x, y in points]


class MapRoads:
    title, has_profiles, has_times, in_metres, in_seconds = "the map's roads", True, True, True, True

    def __init__(self, path: Path) -> None:
        self._path, self._tiles = path, _prepared(path)

    def _ask(self, action: str, profile: str | None, **request: Any) -> Any:
        try:
            return getattr(_router(self._tiles), action)(request | {"costing": _costing(profile)})
        except RuntimeError as error:
            raise RoutingError(f"{self._path}: the map gives no {action}: {error}") from None

    def _snaps(self, points: Sequence[Point], profile: str | None) -> list[float]:
        """To the farthest of the roads that may be used: one that leads nowhere has another beside it."""
        snaps = []
        for point, found in zip(points, self._ask("locate", profile, locations=_locations(points))):
            spots = np.array([(edge["correlated_lon"], edge["correlated_lat"]) for edge in found["edges"] or ()])
            snaps.append(1000 * METRICS["earth"](*np.array(point), *spots.T).max() if len(spots) else np.inf)
        return snaps

    def table(self, sources: Sequence[Place], targets: Sequence[Place], profile: str | None) -> RoadTable:
        (tails, rows), (heads, columns) = (
            np.unique(list(map(point_of, own)), axis=0, return_inverse=True) for own in (sources, targets)
        )
        snaps, tables = self._snaps(tails.tolist(), profile), np.full((2, len(tails), len(heads)), np.nan)
        for first in range(0, len(tails) if max(snaps) <= MOST_SNAP_METRES else 0, _SOURCES_AT_A_TIME):
            if first and len(heads) > _SOURCES_AT_A_TIME:
                _log.info(f"{self._path}: the ways from {first:,} of {len(tails):,} places are known")
            block = slice(first, first + _SOURCES_AT_A_TIME)
            ends = {"sources": _locations(tails[block].tolist()), "targets": _locations(heads.tolist())}
            found = self._ask("matrix", profile, verbose=False, **ends)["sources_to_targets"]
            tables[:, block] = np.array([found["distances"], found["durations"]], dtype=float)
        kilometres, seconds = np.where(np.isnan(tables[1]), np.inf, tables)[:, rows][:, :, columns]
        # Valhalla drops the fraction of a second.
        return RoadTable((1000 * kilometres).round(), seconds + (seconds > 0), [snaps[row] for row in rows])

    def line(self, places: Sequence[Place], profile: str | None) -> list[Point]:
        points = [point_of(places[0])]
        for ends in (ends for ends in pairwise(map(point_of, places)) if ends[0] != ends[1]):
            (leg,) = self._ask("route", profile, locations=_locations(ends), directions_type="none")["trip"]["legs"]
            points += [*polyline.decode(leg["shape"], 6, geojson=True), ends[1]]
        return points
