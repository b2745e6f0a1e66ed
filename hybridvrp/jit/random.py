"""Random numbers for kernels, the same whether they are compiled or not."""

from typing import Annotated

import numpy as np

from hybridvrp.jit.kernels import inlined
from hybridvrp.jit.struct import Struct, Table


class Random(Struct):
    bits: Annotated[Table, np.uint64, 1]

    def __init__(self) -> None:
        super().__init__(bits=np.ones(1, dtype=np.uint64))

    def reseed(self, seed: int) -> None:
        self.bits[:] = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)


@inlined
def uniform(random: Random) -> float:
    """From 0 up to 1, by Marsaglia's xorshift."""
    bits = random.bits[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    random.bits[0] = bits
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def below(random: Random, count: int) -> int:
    return int(uniform(random) * count)
