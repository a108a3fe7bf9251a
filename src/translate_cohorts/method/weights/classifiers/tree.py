"""One classification tree on binned columns, compiled with numba.

It follows scikit-learn's rules: Gini impurity, random columns at each node, and a cut midway
between two values. But a column has at most 32 values, so the best cut comes from a histogram and
nothing is sorted. The rows to predict go down the tree as it grows, so no tree is stored.

Compiled code checks no index, so `Grower` checks the bins once. The arrays that hold indices are
unsigned, which spares numba a test for negative ones.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
from filelock import FileLock
from numba import njit
from numpy.typing import NDArray

from translate_cohorts.method.sample import Floats, Ints
from translate_cohorts.support.files import checksum

Codes: TypeAlias = NDArray[np.unsignedinteger[Any]]

_BINS = 32
_MANY_ROWS = 2000
_SIGNATURE = (
    "void(u1[:, ::1], u1[:, ::1], u4[::1], f4[::1], u4[::1], u4[::1], i8, i8, i8, f8[:, ::1])"
)
_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Park and Miller's generator, which draws the columns

# A power of two times this de Bruijn number has five top bits of its own, which give its exponent.
_DE_BRUIJN = 0x077CB531
_EXPONENT = np.argsort([(_DE_BRUIJN << bit) >> 27 & 31 for bit in range(_BINS)]).astype(np.uint8)


class Grower:
    """Grows trees on one sample. `binned` is rows by columns, and holds whole numbers under 32."""

    def __init__(self, binned: Floats, cohort: Ints, mass: Floats, leaf_size: int, n_tried: int):
        if not (binned.min() >= 0 and binned.max() < _BINS):
            raise ValueError(f"A tree needs columns cut into at most {_BINS} bins.")
        bins = np.ascontiguousarray(binned, dtype=np.uint8)
        self._rows = (
            bins,
            np.ascontiguousarray(bins.T),
            cohort.astype(np.uint32),
            mass.astype(np.float32),
        )
        self._rules = leaf_size, n_tried

    def vote(self, bag: Ints, rest: Ints, seed: int, votes: Floats) -> None:
        """Grow a tree on the rows `bag`, and add its leaves' cohort shares to `votes[rest]`."""
        rows = bag.astype(np.uint32), rest.astype(np.uint32)
        compiled()(*self._rows, *rows, *self._rules, seed % (_MODULUS - 1) + 1, votes)


@cache
def compiled() -> Callable[..., None]:
    """`_grow` as machine code, from numba's cache on disk if it can be, as compiling takes seconds.

    numba keeps the cache beside this file or, where that is read-only, in the user's cache folder.
    """
    try:
        grow: Any = njit(cache=True, error_model="numpy")(_grow)
        # Without the lock, jobs on unlike processors can file their code under each other's name.
        folder = Path(grow.stats.cache_path)
        with FileLock(folder / "tree.lock", timeout=60), _only_if_whole(folder):
            grow.compile(_SIGNATURE)
    except Exception:  # no folder is writable, or the disk is full
        grow = njit(error_model="numpy")(_grow)
        grow.compile(_SIGNATURE)
    grow.disable_compile()
    return cast(Callable[..., None], grow)


@contextmanager
def _only_if_whole(folder: Path) -> Iterator[None]:
    """Empty the cache unless it is as it was last left. numba would run damaged code, or fail."""

    def checksums() -> bytes:
        return "".join(map(checksum, sorted(folder.glob("*.nb[ci]")))).encode()

    seal = folder / "tree.sha256"
    sealed = seal.read_bytes() if seal.exists() else None
    if checksums() != sealed:
        for file in folder.glob("*.nb[ci]"):
            file.unlink()
    yield
    if (now := checksums()) != sealed:
        seal.write_bytes(now)


def _grow(
    bins: Codes,
    by_column: Codes,
    cohort: Codes,
    mass: Floats,
    bag: Codes,
    rest: Codes,
    leaf_size: int,
    n_tried: int,
    seed: int,
    votes: Floats,
) -> None:
    """Split depth first. A node is a stretch of `bag` and one of `rest`, which are reordered."""
    n_columns, n_cohorts = bins.shape[1], votes.shape[1]
    columns = np.empty(n_columns, np.uint32)
    for j in range(n_columns):
        columns[j] = j
    spare = np.empty(len(bins), np.uint32)
    total, left = np.zeros(n_cohorts), np.zeros(n_cohorts)
    cohorts = np.empty(n_cohorts, np.uint32)
    masses = np.zeros((n_tried, _BINS, n_cohorts))  # tried columns by bins by cohorts
    sizes = np.zeros((n_tried, _BINS), np.uint32)  # tried columns by bins: the number of rows

    nodes = [(0, len(bag), 0, len(rest))]
    while len(nodes):
        bag_start, bag_end, rest_start, rest_end = nodes.pop()
        if rest_start == rest_end:  # there is no one left to predict
            continue
        inside, outside = bag[bag_start:bag_end], rest[rest_start:rest_end]
        present = cohorts[: _tally(inside, cohort, mass, total, cohorts)]

        # Further columns are drawn, one by one, while none so far varies in this node.
        best, column, cut, drawn = -1.0, 0, 0, 0
        while best < 0 and drawn < n_columns and len(present) > 1 and len(inside) >= 2 * leaf_size:
            tried = columns[drawn : drawn + (1 if drawn else n_tried)]
            for j in range(drawn, drawn + len(tried)):
                seed = seed * _MULTIPLIER % _MODULUS
                other = j + (seed * (n_columns - j) >> 31)
                columns[j], columns[other] = columns[other], columns[j]
            drawn += len(tried)
            for row in inside:
                own, weight = cohort[row], mass[row]
                for j in range(len(tried)):
                    value = bins[row, tried[j]]
                    masses[j, value, own] += weight
                    sizes[j, value] += 1
            best, position, cut = _best_cut(
                masses, sizes[: len(tried)], present, total, left, len(inside), leaf_size
            )
            column = tried[position]

        if best > 0:
            # Many rows share the cache lines of a column; few rows stay in the cache whole.
            values = by_column[column] if len(outside) > _MANY_ROWS else bins[:, column]
            bag_middle = bag_start + _partition(inside, bins[:, column], cut, spare)
            rest_middle = rest_start + _partition(outside, values, cut, spare)
            nodes.append((bag_middle, bag_end, rest_middle, rest_end))
            nodes.append((bag_start, bag_middle, rest_start, rest_middle))
        else:
            whole = 0.0
            for k in present:
                whole += total[k]
            for k in present:
                share = total[k] / whole
                for row in outside:
                    votes[row, k] += share


@njit(error_model="numpy")
def _tally(rows: Codes, cohort: Codes, mass: Floats, total: Floats, cohorts: Codes) -> int:
    """Put each cohort's mass in `total`, and list those that have any in `cohorts`; count them."""
    for k in range(len(total)):
        total[k] = 0
    for row in rows:
        total[cohort[row]] += mass[row]
    n_present = 0
    for k in range(len(total)):
        cohorts[n_present] = k
        n_present += total[k] > 0
    return n_present


@njit(error_model="numpy")
def _best_cut(
    masses: Floats,
    sizes: Codes,
    present: Codes,
    total: Floats,
    left: Floats,
    n_rows: int,
    leaf_size: int,
) -> tuple[float, int, int]:
    """The purest split's score, its place among the tried columns, and the last bin on its left.

    The score is Σ mass² / Σ mass over the cohorts, summed over both sides, which rises as Gini's
    impurity falls. It is 0 if every cut leaves too small a leaf, and −1 if no column varies. The
    histograms are left empty for the next node.
    """
    best, position, cut = -1.0, 0, 0
    for j in range(len(sizes)):
        occupied = 0  # a bit for each bin: most nodes are small, and leave most bins empty
        for bit in range(_BINS):
            occupied |= (sizes[j, bit] > 0) << bit
        for k in present:
            left[k] = 0
        n_left, previous, score = 0, 0, -1.0
        while occupied:
            lowest = occupied & -occupied
            occupied ^= lowest
            value = _EXPONENT[lowest * _DE_BRUIJN >> 27 & 31]
            if score > best:  # that of the cut between the previous bin and this one
                best, position, cut = score, j, (previous + value) // 2
            n_left += sizes[j, value]
            sizes[j, value] = 0
            left_mass, left_squares, right_mass, right_squares = 0.0, 0.0, 0.0, 0.0
            for k in present:
                below = left[k] + masses[j, value, k]
                above = total[k] - below
                left[k], masses[j, value, k] = below, 0
                left_mass, left_squares = left_mass + below, left_squares + below * below
                right_mass, right_squares = right_mass + above, right_squares + above * above
            allowed = (n_left >= leaf_size) & (n_rows - n_left >= leaf_size)
            score = left_squares / left_mass + right_squares / right_mass if allowed else 0.0
            previous = value
    return best, position, cut


@njit(error_model="numpy")
def _partition(rows: Codes, values: Codes, cut: int, spare: Codes) -> int:
    """Move the rows at or under the cut to the front, and count them.

    Both sides keep their order, so that a large table is always read forwards. Each row is written
    to both sides and counted on one, as a branch here would be mispredicted half of the time.
    """
    n_left, n_right = 0, 0
    for row in rows:
        goes_left = values[row] <= cut
        rows[np.uint64(n_left)] = spare[np.uint64(n_right)] = row
        n_left, n_right = n_left + goes_left, n_right + 1 - goes_left
    right = rows[n_left:]
    for i in range(n_right):
        right[i] = spare[i]
    return n_left
