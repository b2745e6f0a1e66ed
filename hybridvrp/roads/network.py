"""A road network as arrays, and the quickest ways through it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from hybridvrp.model.numbers import Floats, Ints

_CELLS_AT_A_TIME = 1_000_000
"""Sources times junctions, in one call of scipy."""


class Network:
    """Junctions are numbered. Of parallel edges only the quickest counts: a sparse matrix would add them up."""

    def __init__(self, size: int, tails: Ints, heads: Ints, lengths: Floats, times: Floats) -> None:
        order = np.lexsort((lengths, times, heads, tails))
        order = order[(tails[order] != heads[order]) & np.isfinite(times[order])]
        self._keys, firsts = np.unique(tails[order] * size + heads[order], return_index=True)
        self._edges = order[firsts]
        """Their places in the arrays that were given."""
        self.size, self._is_by_length = size, np.array_equal(lengths, times)
        self._tails, self._heads = tails[self._edges].astype(np.int32), heads[self._edges].astype(np.int32)
        self._lengths = lengths[self._edges]
        self._times = csr_array((times[self._edges], (self._tails, self._heads)), shape=(size, size))

    @cached_property
    def connected(self) -> Ints:
        """The junctions of its largest part in which each can be reached from each other."""
        parts = connected_components(self._times, connection="strong")[1]
        return np.flatnonzero(parts == np.bincount(parts).argmax())

    def _lengths_along(self, parents: Ints, targets: Ints) -> Floats:
        """In a tree of quickest ways. In each round, every junction doubles the stretch that it has added up."""
        in_tree = np.flatnonzero(parents.take(self._heads) == self._tails)
        sums, root = np.zeros(self.size + 1), self.size
        sums[self._heads.take(in_tree)] = self._lengths.take(in_tree)
        above = np.append(np.where(parents < 0, root, parents), root).astype(np.intp)
        while (above.take(targets) != root).any():
            sums += sums.take(above)
            above = above.take(above)
        return sums.take(targets)

    def quickest(self, sources: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """[source, target]: the length and the time of the quickest way."""
        distinct, rows = np.unique(sources, return_inverse=True)
        lengths, times = (np.empty((len(distinct), len(targets))) for _ in range(2))
        step = 1 + _CELLS_AT_A_TIME // self.size
        for first in range(0, len(distinct), step):
            found, trees = dijkstra(self._times, indices=distinct[first : first + step], return_predecessors=True)
            times[first : first + step] = found[:, targets]
            for row, parents in enumerate(trees, first):
                lengths[row] = times[row] if self._is_by_length else self._lengths_along(parents, targets)
        return np.where(np.isinf(times), np.inf, lengths)[rows], times[rows]

    def edges_between(self, source: int, target: int) -> Sequence[int]:
        """Those of the quickest way, by their places in the arrays that were given. None at all if there is no way."""
        parents, way = dijkstra(self._times, indices=source, return_predecessors=True)[1], [target]
        while parents[way[-1]] >= 0:
            way.append(int(parents[way[-1]]))
        junctions = np.array(way[::-1])
        return self._edges[np.searchsorted(self._keys, junctions[:-1] * self.size + junctions[1:])].tolist()
