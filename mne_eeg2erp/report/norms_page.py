"""One person against norms, on one page."""

import math
from collections.abc import Mapping

import pandas as pd

from .. import __version__
from ..analysis.stats.norm_result import NormTest, percentile_text, range_text
from ..analysis.stats.result import amount_text, with_holm
from ..core.files import PathLike
from ..viz.canvas import get_axes, hide_unused
from .page import open_page

_RANGES = (
    "The typical range holds 95 % of typical people if they have as few and as noisy trials as "
    "this person. So it is usually wider than the controls' own range, and z, the percentile and "
    "p all go by it."
)
_CAPTION = (
    "Plain averages. The range holds for each moment on its own, so most typical people leave it "
    "somewhere. Go by the p-value."
)


def save_norms_report(
    fname: PathLike, subject: str, tests: Mapping[str, NormTest], notes: list[str]
) -> None:
    """Write the results of ``compare_to_norms`` by their conditions, with a panel for each."""
    n_columns = min(len(tests), 2)
    figure, grid = get_axes(None, math.ceil(len(tests) / n_columns), n_columns, (5.2, 3.1))
    for ax, test in zip(grid.flat, tests.values(), strict=False):
        test.plot(axes=ax, show=False)
    hide_unused(grid, len(tests))
    findings = [repr(test) for test in with_holm(tests).values()]
    methods = [f"{name}. {test.methods}" for name, test in tests.items()]
    with open_page(fname, f"{subject} against norms", overwrite=True) as page:
        page.add_text("Amplitudes", "summary", *_amplitudes(tests))
        page.add_text("Findings", "summary", *findings)
        if notes:
            page.add_text("Notes", "summary", *notes)
        page.add_figure("Waveforms", "summary", figure, _CAPTION)
        page.add_text("Methods", "methods", *methods, f"Made with mne-eeg2erp {__version__}.")


def _amplitudes(tests: Mapping[str, NormTest]) -> list[str | pd.DataFrame]:
    rows = []
    for name, test in tests.items():
        if test.person_amplitude is None or test.control_mean is None or test.percentile is None:
            return ["Whole waveforms were compared. For mean amplitudes, pass --window."]
        assert test.control_range is not None and test.typical_range is not None
        rows.append(
            {
                "Condition": name,
                "Where": test.scope,
                "This person": amount_text(test.person_amplitude, test.ch_type),
                "Controls' mean": amount_text(test.control_mean, test.ch_type),
                "Controls' range": range_text(test.control_range, test.ch_type),
                "Typical range": range_text(test.typical_range, test.ch_type),
                "z": f"{test.z_score:.2f}",
                "Percentile": percentile_text(test.percentile),
                "p": f"{test.p_value:.3g}",
            }
        )
    return [pd.DataFrame(rows), _RANGES]
