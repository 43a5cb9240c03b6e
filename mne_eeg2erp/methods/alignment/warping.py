"""Dynamic time warping of many pairs at once, compiled with numba."""

import math

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ...core.parallel import compiled

_LANES = 32  # pairs solved side by side, so that the inner loop is vectorised
# The steps into cell (i, j), where i is a sample of the first row and j one of the second.
_DIAGONAL = 0
_UP = 1
_LEFT = 2


@compiled
def _best_steps(
    first: np.ndarray, second: np.ndarray, band: int, squared: bool, steps: np.ndarray
) -> None:
    """Fill (n_times, n_times, n_lanes) with the step that leads to each cell most cheaply."""
    n_times, n_lanes = first.shape
    costs = np.full((2, n_times + 1, n_lanes), np.inf)
    costs[1, 0] = 0
    for i in range(n_times):
        current = costs[i % 2]
        previous = costs[1 - i % 2]
        start = max(i - band, 0)
        stop = min(i + band + 1, n_times)
        current[start] = np.inf
        left = np.full(n_lanes, np.inf)
        row = first[i]
        for j in range(start, stop):
            column = second[j]
            corner = previous[j]
            above = previous[j + 1]
            cell = current[j + 1]
            step = steps[i, j]
            for lane in range(n_lanes):
                gap = row[lane] - column[lane]
                best = min(corner[lane], above[lane])
                choice = _UP if above[lane] < corner[lane] else _DIAGONAL
                step[lane] = _LEFT if left[lane] < best else choice
                cost = min(best, left[lane]) + (gap * gap if squared else abs(gap))
                left[lane] = cost
                cell[lane] = cost


@compiled
def _paths(first: np.ndarray, second: np.ndarray, band: int, squared: bool) -> np.ndarray:
    n_pairs, n_times = first.shape
    paths = np.full((n_pairs, 2 * n_times - 1, 2), -1, np.int16)
    steps = np.zeros((n_times, n_times, min(_LANES, n_pairs)), np.uint8)
    for start in range(0, n_pairs, _LANES):
        stop = min(start + _LANES, n_pairs)
        _best_steps(first[start:stop].T.copy(), second[start:stop].T.copy(), band, squared, steps)
        for pair in range(start, stop):
            i = n_times - 1
            j = n_times - 1
            for position in range(2 * n_times - 1):
                paths[pair, position, 0] = i
                paths[pair, position, 1] = j
                if i == 0 and j == 0:
                    break
                if i == 0:
                    step = _LEFT
                elif j == 0:
                    step = _UP
                else:
                    step = steps[i, j, pair - start]
                if step != _LEFT:
                    i -= 1
                if step != _UP:
                    j -= 1
    return paths


def warping_paths(
    first: np.ndarray, second: np.ndarray, band: int, squared: bool, n_jobs: int | None = None
) -> np.ndarray:
    """Return the cheapest path between each pair of rows, within ``band`` samples.

    The result is (n_pairs, 2 * n_times - 1, 2): index pairs from the end back to (0, 0),
    padded with -1.
    """
    first = np.ascontiguousarray(first, np.float64)
    second = np.ascontiguousarray(second, np.float64)
    n_threads = min(effective_n_jobs(n_jobs), math.ceil(len(first) / _LANES))
    if n_threads == 1:
        return _paths(first, second, band, squared)
    chunks = zip(np.array_split(first, n_threads), np.array_split(second, n_threads), strict=True)
    parallel = Parallel(n_threads, require="sharedmem")
    return np.concatenate(parallel(delayed(_paths)(*chunk, band, squared) for chunk in chunks))


@compiled
def follow_paths(paths: np.ndarray, source: np.ndarray, axis: int, average: bool) -> np.ndarray:
    """Warp each row of ``source``, which the paths index on ``axis``, onto the other axis.

    Where several samples map to one, this takes their mean, or else the first.
    """
    warped = np.zeros(source.shape)
    counts = np.zeros(source.shape[1])
    for pair in range(len(source)):
        counts[:] = 0
        for step in paths[pair]:
            origin = step[axis]
            place = step[1 - axis]
            if origin < 0:
                break
            counts[place] = counts[place] + 1 if average else 1
            warped[pair, place] += (source[pair, origin] - warped[pair, place]) / counts[place]
    return warped
