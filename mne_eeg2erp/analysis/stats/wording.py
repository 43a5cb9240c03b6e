"""A test in words, for a paper's results and for its methods."""

from typing import Any

from ...core.references import Methods
from ...data.conditions import sums_to_zero
from .designs import Design
from .sample import Sample

SCAN = (
    "The statistic pools the evidence for a positive or negative deflection of any latency and "
    "width: the data are matched with smooth peaks at each tested channel, and at combinations of "
    "channels if there are four or more, with noisy frequencies given less weight, and each match "
    "is scaled by its noise.",
    "One p-value covers the whole search.",
)
_TRAINED = (
    "The statistic is the match with the effect that a model learned from other subjects, with "
    "noisy frequencies and channels given less weight.",
    "It shows a difference in that direction, not that the whole of that effect is present.",
)
Fields = dict[str, Any]  # keywords of an EffectTest, which are passed on to it


def design_text(design: Design, name: str) -> str:
    """Say what was compared, with the counts of the subjects and trials that were tested."""
    is_response = not sums_to_zero(design.contrast) and min(design.contrast) > 0
    if design.directed and is_response:
        return f"{name} against no response, {design.who()}"
    return f"{name}, {design.who()}"


def permutation_test(design: Design, trained: bool, two_sided: bool) -> Fields:
    """Return the ``method`` and the ``methods`` of a permutation test."""
    test = f"{'two' if two_sided else 'one'}-sided permutation test"
    sought = "along a training set's effect" if trained else "for a deflection at any latency"
    paragraph = [
        f"The p-value is from a {test} on the recorded trials, {design.how().permutation}.",
        *(_TRAINED if trained else SCAN),
    ]
    if design.directed:
        paragraph.append("Noisy trials counted less, by weights that use no label.")
    paragraph.append("Amplitudes and their intervals are from plain, unweighted means.")
    return {"method": f"{test} {sought}", "methods": Methods(paragraph)}


def mean_test(design: Design) -> Fields:
    """Return the same for the test of a window mean."""
    method = f"two-sided {design.how().mean_test} of the mean amplitude"
    paragraph = [
        f"The p-value and the interval are from a {method} in plain averages.",
        "Cohen's d is the effect over the standard deviation of the tested values, pooled between "
        "independent sets.",
    ]
    return {"method": method, "methods": Methods(paragraph)}


def norm_test(sample: Sample) -> Fields:
    """Return the same for a comparison with norms."""
    what = "the waveform" if sample.component.window is None else "the mean amplitude"
    paragraph = [
        f"In plain averages, {what} was compared with the controls' by a t statistic whose "
        "variance is that between the controls, less their measurement error, plus the person's "
        "own.",
        "Noisy controls counted less in that variance.",
    ]
    if sample.component.window is not None:
        paragraph.append("The z-score and the percentile are those that have the same p-value.")
    else:
        paragraph.append(
            "Means over intervals of four lengths were tested, with Bonferroni's correction."
        )
    method = f"two-sided test of {what}, allowing for the person's own noise"
    return {"method": method, "methods": Methods(paragraph)}
