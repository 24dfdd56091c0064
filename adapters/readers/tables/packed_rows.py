"""A long file's cells in about the room of their text: a string each takes five times that."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK_ROWS = 4096
JOINT = "\0"  # which no cell holds

Block = list[str]  # each column's cells, joined


def packed(rows: Sequence[Sequence[str]]) -> Block:
    return [JOINT.join(cells) for cells in zip(*rows, strict=True)]


@dataclass(frozen=True, slots=True)
class PackedRows(Sequence[Sequence[str]]):
    blocks: Sequence[Block]
    """Each but the last has BLOCK_ROWS rows."""
    kept: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, index: Any) -> Any:
        rows = list(self.take(np.atleast_1d(np.arange(len(self))[index])))
        return rows if isinstance(index, slice) else rows[0]

    def __iter__(self) -> Iterator[Sequence[str]]:
        for block, rows in self._runs():
            whole = list(zip(*(cells.split(JOINT) for cells in block), strict=True))
            yield from map(whole.__getitem__, rows)

    def column(self, place: int) -> list[str]:
        cells: list[str] = []
        for block, rows in self._runs():
            cells += map(block[place].split(JOINT).__getitem__, rows)
        return cells

    def take(self, indices: Any) -> PackedRows:
        return replace(self, kept=self.kept[indices])

    def _runs(self) -> Iterator[tuple[Block, list[int]]]:
        numbers, rows = np.divmod(self.kept, BLOCK_ROWS)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        for first, run in zip(firsts, np.split(rows, firsts[1:]), strict=False):
            yield self.blocks[numbers[first]], run.tolist()
