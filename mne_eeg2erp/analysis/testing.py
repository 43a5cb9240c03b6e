"""The steps that all tests share: score the arrangements, place the evidence, report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import as_generator, label_shares
from ..evoked import make_evoked
from ..inputs.settings import check_count
from ..inputs.subjects import Subject
from ..messages import plural
from ..parallel import one_thread
from ..prediction import contrast_name
from ..units import si_unit
from . import filters
from .permutation import null_distribution, p_values
from .result import LEVEL, EffectTest
from .sample import Sample
from .units import Plain, Units, over_people, over_trials


@dataclass
class Search:
    """The keywords of a test, checked."""

    estimator: Any
    window: Any
    channels: Any
    by: str | None
    n_permutations: int
    random_state: Any

    def __post_init__(self) -> None:
        """Refuse an estimator that cannot say what an effect looks like."""
        check_count("n_permutations", self.n_permutations)
        if self.estimator is not None and not hasattr(self.estimator, "templates"):
            raise TypeError("estimator must be a fitted estimator, such as BayesEstimator.")
        self.templates = None if self.estimator is None else self.estimator.templates()


def run_test(
    subjects: list[Subject],
    weights: dict[str, float] | None,
    search: Search,
    n_first: int | None = None,
) -> EffectTest:
    """Test a contrast, or all trials; ``n_first`` splits the subjects into two groups."""
    contrast = np.array(list((weights or {"": 1.0}).values()))
    with one_thread():
        sample = Sample(
            subjects,
            list(weights) if weights else None,
            search.by,
            search.estimator,
            search.window,
            search.channels,
        )
        people = sample.people(rest=len(contrast) == 1 and n_first is None)
        if len(people) > 1:
            units = over_people(people, contrast, n_first)
        else:  # the condition with the positive weight comes first
            groups = people[0].groups[:: int(np.sign(contrast[0]))]
            units = over_trials(people[0]._replace(groups=groups))
        times, whole = sample.times[sample.samples], search.window is None
        locked = whole and 0 <= -times[0] + 1e-6 < times[-1]
        start = int(np.sum(times < 0)) if locked else 0
        baselined = whole and sample.baselined
        two_sided = search.templates is None or n_first is not None
        rng = as_generator(search.random_state)
        arrangements, exact = units.design.arrange(search.n_permutations, two_sided, rng)

        if search.templates is None:
            scan = filters.make_scan(units.noise, start, locked, baselined)
            features = _features(units.filtered, units.noise, scan.spatial, scan.temporal)
            null = null_distribution(units.design, arrangements, features, scan.statistic)
        else:
            effect = _trained_effect(sample, search, weights)
            matched = filters.trained_filter(units.noise, effect, baselined)
            features = _standardised(
                *(np.tensordot(a, matched) for a in (units.filtered, units.noise))
            )
            null = null_distribution(units.design, arrangements, features, np.ravel)
            null = np.abs(null) if two_sided else null
        samples, factors = _plain_samples(sample, contrast, n_first)
        name = contrast_name(weights) if weights else " + ".join(subjects[0].conditions)
        title = name + ", first group minus second" * (n_first is not None)
        searched = np.flatnonzero(sample.samples)[start:]
        return EffectTest(
            p_value=float(p_values(null[:1], null)[0]),
            statistic=float(null[0]),
            n_permutations=len(null) - (not exact),
            exact=exact,
            design=_design(name, sample, n_first),
            method=_method(sample, search.templates is not None, two_sided, n_first),
            scope=_scope(sample.sites.names, times[start:]),
            evidence=_evidence(
                sample, units, arrangements, start, Plain.of(samples, factors).mean
            ),
            window=None if search.window is None else (float(times[0]), float(times[-1])),
            **_sizes(sample, samples, factors, searched, search.window is not None, title),
        )


def _standardised(features: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Flatten each unit's features, and give them variance one at weight one."""
    variance = np.mean(noise.reshape(len(noise), -1) ** 2, axis=0)
    variance += 1e-9 * variance.max() + 1e-30
    return (features.reshape(len(features), -1) / np.sqrt(variance)).astype(np.float32)


def _features(
    waves: np.ndarray, noise: np.ndarray, spatial: np.ndarray, temporal: np.ndarray
) -> np.ndarray:
    left, right = spatial.astype(np.float32), temporal.T.astype(np.float32)
    return _standardised(left @ (waves @ right), left @ (noise @ right))


def _trained_effect(
    sample: Sample, search: Search, weights: dict[str, float] | None
) -> np.ndarray:
    """Return the training set's effect at the tested sites and samples."""
    known, templates = search.estimator.conditions_, np.asarray(search.templates)
    if weights is None:
        shares = label_shares(sample.recordings[0].trials.labels, known)
    elif unknown := [name for name in weights if name not in known]:
        raise ValueError(
            f"The estimator does not know {unknown}, only {known}. Rename the conditions, or pass "
            "estimator=None."
        )
    else:
        shares = np.array([weights.get(name, 0) for name in known])
    effect = filters.smoothed(np.tensordot(shares, templates, 1))
    effect /= sample.layout.channel_scales[:, None]
    return sample.sites.of(effect)[:, sample.samples]


def _plain_samples(
    sample: Sample, contrast: np.ndarray, n_first: int | None
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return independent samples, (n_units, n_channels, n_times), and the weight of each."""
    if len(sample.recordings) == 1:
        return sample.plain(0), contrast
    means = (
        [trials.mean(axis=0) for trials in sample.plain(i)] for i in range(len(sample.groups))
    )
    waves = np.array([np.tensordot(contrast, values, 1) for values in means])
    if n_first is None:
        return [waves], np.ones(1)
    return [waves[:n_first], waves[n_first:]], np.array([1, -1])


def _evidence(
    sample: Sample, units: Units, arrangements: np.ndarray, start: int, effect: np.ndarray
) -> pd.DataFrame:
    """Test means over intervals against their maximum, which controls the family-wise error.

    The means are not whitened, since that would spread an effect to times that lack it.
    """
    times, sites = sample.times[sample.samples], sample.sites
    edges, ranks = filters.intervals(len(times), start), np.arange(len(times))
    boxes = (ranks >= edges[:, :1]) & (ranks < edges[:, 1:])
    boxes = boxes / boxes.sum(axis=1, keepdims=True)
    features = _features(units.waves, units.noise, np.eye(len(sites.names)), boxes)
    null = null_distribution(units.design, arrangements, features, lambda z: np.abs(z).max(axis=1))
    scores = np.abs(units.design.scores(arrangements[:1], features)[0])
    corrected = p_values(scores, null)
    amplitudes = (
        sites.of(effect * sample.layout.channel_scales[:, None])[:, sample.samples] @ boxes.T
    )
    rows, taken = [], np.zeros((len(sites.names), len(times)), bool)
    for index in np.argsort(-scores)[: np.sum(corrected <= LEVEL)]:
        site, box = divmod(index, len(edges))
        low, high = edges[box]
        if not taken[site, low:high].any():  # of intervals that overlap, the strongest is listed
            taken[site, low:high] = True
            span = times[low], times[high - 1]
            rows.append((sites.names[site], *span, amplitudes[site, box], corrected[index]))
    return pd.DataFrame(rows, columns=["channel", "start", "stop", "amplitude", "p_value"])


def _sizes(
    sample: Sample,
    samples: list[np.ndarray],
    factors: np.ndarray,
    searched: np.ndarray,
    measured: bool,
    name: str,
) -> dict[str, Any]:
    """Return the fields of a result that say how large the effect is."""
    sites, layout = sample.sites, sample.layout
    scales = np.array([layout.scales.get(kind, 1.0) for kind in sites.types])
    same = np.array(sites.types) == sites.types[0]
    (info, rows), whole = sample.frame(), Plain.of(samples, factors)
    units = layout.channel_scales[rows, None]
    effect = make_evoked(
        whole.mean[rows] * units,
        whole.error[rows] * units,
        info,
        sample.times,
        sample.recordings[0].epochs.baseline,
        comment=name,
        nave=float(1 / np.sum(factors**2 / [len(values) for values in samples])),
        data_share=1,
    )
    at_sites = [sites.of(values)[..., searched] for values in samples]
    points = Plain.of([values[:, same] for values in at_sites], factors)
    found = dict.fromkeys(("amplitude", "interval", "amplitudes")) | {
        "effect": effect,
        "bound": float(scales[0] * np.fmax.reduce(np.abs(points.mean) + points.margin(), None)),
        "ch_type": sites.types[0],
        "sites": {
            site: np.array(layout.ch_names)[row > 0].tolist()
            for site, row in zip(sites.names, sites.mixing, strict=True)
        },
    }
    if measured:
        means = [values.mean(axis=2) * scales for values in at_sites]
        each = Plain.of(means, factors)
        # Someone who lacks a channel gives the mean of the others.
        overall = Plain.of(
            [pd.DataFrame(v[:, same]).mean(axis=1).to_numpy() for v in means], factors
        )
        found["amplitude"] = float(overall.mean)
        found["interval"] = tuple(float(overall.mean + s * overall.margin()) for s in (-1, 1))
        found["amplitudes"] = pd.DataFrame(
            {
                "channel": sites.names,
                "amplitude": each.mean,
                "lower": each.mean - each.margin(),
                "upper": each.mean + each.margin(),
                "unit": [si_unit(kind) for kind in sites.types],
            }
        )
    return found


def _design(name: str, sample: Sample, n_first: int | None) -> str:
    counts = np.array([[len(index) for index in groups] for groups in sample.groups])

    def trials(counts: np.ndarray) -> str:
        ranges = [dict.fromkeys((column.min(), column.max())) for column in counts.T]
        return " and ".join("–".join(map(str, ends)) for ends in ranges) + " trials"

    if n_first is not None:
        first, second = (f"{len(c)} people ({trials(c)})" for c in np.split(counts, [n_first]))
        return f"{name}, {first} minus {second}"
    name += " against no response" * (counts.shape[1] == 1)
    if len(counts) == 1:
        return f"{name}, one person ({trials(counts)})"
    return f"{name}, {len(counts)} people ({trials(counts)} each)"


def _method(sample: Sample, trained: bool, two_sided: bool, n_first: int | None) -> str:
    if n_first is not None:
        moved = "the signs of people's deviations, with Welch's t,"
    elif len(sample.groups) > 1:
        moved = "signs over people"
    else:
        moved = "signs over trials" if len(sample.groups[0]) == 1 else "labels over trials"
    statistic = "the projection on a training set's effect" if trained else "a scan of bumps"
    return f"{'two' if two_sided else 'one'}-sided permutation test of {moved} on {statistic}"


def _scope(names: list[str], times: np.ndarray) -> str:
    where = ", ".join(names) if len(names) <= 4 else plural(len(names), "channel")
    return f"{where}, {1e3 * times[0]:.4g} to {1e3 * times[-1]:.4g} ms"
