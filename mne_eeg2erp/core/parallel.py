"""Threads, worker processes and compiled loops, with the caller's settings left as they were."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, ParamSpec, TypeVar

import joblib
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found below)
from threadpoolctl import LibController, ThreadpoolController

from .messages import collect_warnings, log_level, logger, progress
from .notes import Note

Result = TypeVar("Result")

Parameters = ParamSpec("Parameters")


@cache
def _blas() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread:
    """Hold BLAS to one thread while any caller is inside.

    Our matrices are small. More threads gain little on an idle machine, and on a busy one they
    spin while they wait for each other.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._before: list[tuple[LibController, int]] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._depth == 0:
                counts = [(library, library.get_num_threads()) for library in _blas()]
                self._before = [(library, count) for library, count in counts if count > 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._depth += 1
        try:
            yield
        finally:
            with self._lock:
                self._depth -= 1
                if self._depth == 0:
                    for library, count in self._before:
                        library.set_num_threads(count)


one_thread = _OneThread()


def _run(
    index: int, function: Callable[..., Result], arguments: list
) -> tuple[int, Result, list[Note]]:
    with log_level("warning"), collect_warnings() as messages, one_thread():
        return index, function(*arguments), messages


def _isolated(argument: object) -> object:
    """Give a task its own copy of whatever holds Epochs."""
    if isinstance(argument, list):
        return [_isolated(item) for item in argument]
    return argument.isolated() if hasattr(argument, "isolated") else argument


def run_tasks(
    function: Callable[..., Result], tasks: Sequence[tuple], n_jobs: int | None, **bar: str
) -> Iterator[tuple[int, Result, list[Note]]]:
    """Yield each task's position, result and warnings as it ends, through joblib."""
    # MNE and scikit-learn set and reset the log level and the warning filters as they go. On
    # threads those steps interleave, so both are put back here.
    progress_bar = progress(total=len(tasks), **bar)
    with progress_bar, log_level(logger.level), warnings.catch_warnings():
        try:
            parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", max_nbytes=None)
        except ValueError:  # the multiprocessing backend gives all results at the end
            parallel = joblib.Parallel(n_jobs, max_nbytes=None)
        is_parallel = joblib.effective_n_jobs(n_jobs) > 1
        prepare = _isolated if is_parallel else list
        calls = (
            joblib.delayed(_run)(index, function, prepare(list(arguments)))
            for index, arguments in enumerate(tasks)
        )
        for result in parallel(calls):
            progress_bar.update()
            yield result


def compiled(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile on first use, and keep the result on disk if there is room for it."""
    import numba
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        def save_overload(self, sig: Any, data: Any) -> None:
            try:
                super().save_overload(sig, data)
            except OSError:
                with suppress(OSError):
                    self.flush()  # or its index could name the code of an earlier release

    dispatcher = numba.njit(nogil=True)(function)
    with suppress(OSError, RuntimeError):  # no folder can be written to
        dispatcher._cache = OptionalCache(function)  # type: ignore[attr-defined]
    return dispatcher
