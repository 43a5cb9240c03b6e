"""One person against norms, on one page."""

from typing import Any

from .. import __version__
from ..io.atomic import PathLike
from .canvas import get_axes
from .page import open_page


def save_norms_report(fname: PathLike, subject: str, tests: list[Any], notes: list[str]) -> None:
    """Write the results of ``compare_to_norms``, with a panel for each."""
    n_columns = min(len(tests), 2)
    figure, grid = get_axes(None, -(-len(tests) // n_columns), n_columns, (5.2, 3.1))
    for ax, test in zip(grid.flat, tests, strict=False):
        test.plot(axes=ax, show=False)
    for ax in grid.flat[len(tests) :]:
        ax.set_axis_off()
    several = ["The p-values are not corrected for one another."] * (len(tests) > 1)
    methods = dict.fromkeys(test.methods for test in tests)
    with open_page(fname, f"{subject} against norms", overwrite=True) as page:
        page.add_text("Findings", "summary", *map(repr, tests), *several, *notes)
        caption = "Plain means. Typical people leave the range at one time in twenty, by chance."
        page.add_figure("Waveforms", "summary", figure, caption)
        page.add_text("Methods", "methods", *methods, f"Made with mne-eeg2erp {__version__}.")
