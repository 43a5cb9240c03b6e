"""The steps that all tests share: score the arrangements, place the evidence, report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import as_generator, label_shares
from ..inputs.settings import check_count
from ..inputs.subjects import Subject
from ..parallel import one_thread
from ..prediction import contrast_name
from . import filters
from .effects import Plain, effect_sizes, plain_samples
from .permutation import null_distribution, p_values
from .result import LEVEL, EffectTest
from .sample import Sample
from .weighting import Units, over_people, over_trials
from .wording import design_text, method_text, scope_text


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
    trained = search.templates is not None
    with one_thread():
        sample = Sample(
            subjects,
            list(weights) if weights else None,
            search.by,
            search.estimator,
            trained,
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
        two_sided = not trained or n_first is not None
        rng = as_generator(search.random_state)
        arrangements, exact = units.design.arrange(search.n_permutations, two_sided, rng)

        if not trained:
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
        samples, factors = plain_samples(sample, contrast, n_first)
        name = contrast_name(weights) if weights else " + ".join(subjects[0].conditions)
        plain = Plain.of(samples, factors)
        title = name + ", first group minus second" * (n_first is not None)
        searched = np.flatnonzero(sample.samples)[start:]
        return EffectTest(
            p_value=float(p_values(null[:1], null)[0]),
            statistic=float(null[0]),
            n_permutations=len(null) - (not exact),
            exact=exact,
            design=design_text(name, sample, n_first),
            method=method_text(sample, trained, two_sided, n_first),
            scope=scope_text(sample.sites.names, times[start:]),
            evidence=_evidence(sample, units, arrangements, start, plain.mean),
            window=None if search.window is None else (float(times[0]), float(times[-1])),
            **effect_sizes(
                sample, samples, factors, plain, searched, search.window is not None, title
            ),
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
