"""Run by test_compiling.py with HYBRIDVRP_CHECK_BOUNDS=1, as a process holds only one build of the kernels."""

import os
import runpy

import numpy as np
import pytest
from conftest import ROOT
from generators import FEATURES, awkward_model, mixed_model, random_model, town

from hybridvrp.jit import kernels
from hybridvrp.jit.struct import Matrix, Struct

MODELS = int(os.environ.get("BOUNDED_MODELS", 12))


class Grid(Struct):
    cells: Matrix


@kernels.unit
def cell_of(grid: Grid, row: int, column: int) -> int:
    return grid.cells[row, column]


def check_that_faults_show():
    grid = Grid(cells=np.arange(6).reshape(2, 3))
    assert cell_of(grid, 1, 2) == 5
    for row, column in [(2, 0), (0, 3), (1, -1)]:
        with pytest.raises(IndexError, match=r"cell_of has an index outside Grid\.cells"):
            cell_of(grid, row, column)


def search_with_every_feature():
    for seed in range(MODELS):
        random_model(seed, 20, 4, FEATURES[seed % 3 :: 3], shift=150).solve(iterations=150, seed=seed)
        mixed_model(seed, 12, 3, shift=120).solve(iterations=150, seed=seed)
        awkward_model(seed).solve(0.1, seed=seed)
    town(1, 40, 10).solve(search="gts", moves=20)
    town(2, 60, 12).solve(1)
    for name in ("tour", "rebalancing", "ordering", "consistent", "location", "trailer", "drone", "orienteering"):
        runpy.run_path(str(ROOT / "examples" / "literature" / f"{name}.py"))


if __name__ == "__main__":
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "store", lambda name, code: None)  # The cache is not named after this file.
        check_that_faults_show()
    del kernels.UNITS[cell_of.name]
    search_with_every_feature()
