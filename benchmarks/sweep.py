"""Draw ordinary troubles together at random, on real noise, and count false findings.

``validity.py sweep`` runs it. Noise is a real person's residuals with random signs. Each person
keeps their own ERP, enlarged and alike in all conditions, so every finding is false.
"""

from copy import copy
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

import mne_eeg2erp as erp

CHANNELS = ["Fz", "FC3", "FC4", "Cz", "P3", "Pz", "P4", "Oz"]
FRONTAL = np.array([1, 0.7, 0.7, 0.5, 0.2, 0.2, 0.2, 0.1])[:, None]
TROUBLES = (
    "bad channels",
    "dead channel",
    "noisy channels",
    "noisy condition or group",
    "missing conditions",
    "offsets",
    "blinks",
    "unequal counts",
    "region",
    "by, with overlapping bins",
)
PAIR = ("a", "b")
WINDOW = (0.2, 0.4)


class Source:
    """Real people's ERPs and residuals, on a few channels at half the rate."""

    def __init__(self, subjects: list[mne.BaseEpochs]) -> None:
        subjects = [
            epochs.copy().pick(CHANNELS).decimate(2, verbose="error") for epochs in subjects
        ]
        self.info = subjects[0].info
        self.times = subjects[0].times
        self.model = erp.BayesEstimator().fit([self.renamed(e) for e in subjects[-8:]])
        data = [epochs.get_data() for epochs in subjects[:-8] if len(epochs) >= 36]
        self.erps = [trials.mean(axis=0) for trials in data]
        self.residuals = [trials - trials.mean(axis=0) for trials in data]
        self.usual = 2 * np.mean(self.erps, axis=0)

    @staticmethod
    def renamed(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Give the two conditions the sweep's names."""
        epochs.event_id = dict(zip(PAIR, epochs.event_id.values(), strict=True))
        return epochs


@dataclass
class Draw:
    """One data set with some troubles."""

    source: Source
    rng: np.random.Generator
    troubles: set[str]

    def __post_init__(self) -> None:
        """Choose the people, and what is wrong with them."""
        self.order = list(self.rng.permutation(len(self.source.erps)))
        self.noisy = self.rng.permutation(len(CHANNELS))[:2]
        self.by = "kind" if "by, with overlapping bins" in self.troubles else None

    def noise(self, index: int, count: int) -> np.ndarray:
        """Return a person's noise, with blinks at any time if they are a trouble."""
        rng = self.rng
        times = self.source.times
        recorded = self.source.residuals[index]
        data = recorded[np.resize(rng.permutation(len(recorded)), count)] * rng.choice(
            [-1, 1], (count, 1, 1)
        )
        if "blinks" in self.troubles:
            centres = rng.uniform(times[0] - 0.4, times[-1] + 0.4, (count, 1, 1))
            sizes = 1e-4 * (rng.random((count, 1, 1)) < 0.25)
            data += sizes * FRONTAL * np.exp(-0.5 * ((times - centres) / 0.08) ** 2)
        return data

    def person(
        self, names=PAIR, response=True, patient=None, may_lack=False, counts=None
    ) -> mne.BaseEpochs:
        """Return a new person. Troubles hit the first condition, or else the patients."""
        rng = self.rng
        source = self.source
        has = self.troubles.__contains__
        index = self.order.pop()
        if counts is None:
            counts = [min(12, 36 // len(names))] * len(names)
            if has("unequal counts"):
                counts = [5] + [30 // (len(names) - 1)] * (len(names) - 1)
                if patient is not None:
                    counts = [(6 if patient else 36) // len(names) or 1] * len(names)
        codes = rng.permutation(np.repeat(np.arange(len(names)), counts))
        if has("missing conditions") and may_lack and rng.random() < 0.15 and len(names) > 1:
            codes = codes[codes > 0]
        data = self.noise(index, len(codes))
        hit = codes == 0 if patient is None else np.full(len(codes), patient)
        data[hit] *= 1 + has("noisy condition or group")
        data[np.ix_(hit, self.noisy)] *= 1 + has("noisy channels")
        data += response * (source.usual + source.erps[index])
        data -= data[..., source.times <= 0].mean(axis=-1, keepdims=True)
        if has("offsets"):
            data += 2e-5 * (
                rng.normal(size=(len(CHANNELS), 1)) + rng.normal(size=(len(data), 1, 1))
            )
        info = source.info.copy()
        exposed = 0.1 if patient is False else 0.3
        if has("dead channel") and may_lack and rng.random() < exposed:
            data[:, CHANNELS.index("P3")] = 0
        if has("bad channels") and rng.random() < exposed:
            info["bads"] = ["Pz" if may_lack else "P4"]
            data[:, CHANNELS.index(info["bads"][0])] = 1e-3
        kinds = np.array(names)[codes]
        event_id = {name: i + 1 for i, name in enumerate(names)}
        if self.by:  # every trial also stands in a bin of all trials
            data = np.repeat(data, 2, axis=0)
            kinds = np.repeat(kinds, 2)
            codes = np.c_[codes, 0 * codes + len(names)].ravel()
            event_id["all"] = len(names) + 1
        events = np.c_[np.arange(len(codes)), 0 * codes, codes + 1]
        metadata = pd.DataFrame({"kind": kinds}) if self.by else None
        return mne.EpochsArray(
            data, info, events, source.times[0], event_id, metadata=metadata, on_missing="ignore"
        )

    def people(self, count: int, **options) -> list[mne.BaseEpochs]:
        """Return several, of whom the first five have everything."""
        return [self.person(may_lack=index >= 5, **options) for index in range(count)]

    def choice(self, windowed: bool) -> dict:
        """Return where a test looks."""
        channels = [None, "Pz", ["Pz", "P3", "Fz"]][self.rng.integers(3)]
        if "region" in self.troubles:
            channels = {"parietal": ["P3", "Pz", "P4"]}
        return dict(window=WINDOW if windowed else None, channels=channels)

    def options(self) -> dict:
        """Return the keywords of a scan, a trained test or a test of the mean."""
        kind = self.rng.choice(["scan", "scan", "window", "trained", "mean"])
        more = {"mean": dict(statistic="mean"), "trained": dict(estimator=self.source.model)}
        keywords = self.choice(kind in ("window", "mean")) | more.get(kind, {})
        return keywords | dict(
            by=self.by, n_permutations=199, random_state=int(self.rng.integers(2**30))
        )


def findings(result) -> dict[str, float]:
    """Return which parts of a result claim an effect."""
    claims = {"p_value": result.p_value <= 0.05, "evidence": len(result.evidence) > 0}
    if result.interval is not None:
        claims["interval"] = not result.interval[0] <= 0 <= result.interval[1]
    return claims


def groups(draw: Draw, condition) -> dict[str, float]:
    """Compare ten patients with twenty controls."""
    sides = draw.people(10, patient=True), draw.people(20, patient=False)
    return findings(erp.compare_groups(*sides, condition, **draw.options()))


def lacking_region(draw: Draw) -> dict[str, float]:
    """Compare groups in a region whose strongest channel is bad in many patients alone."""
    sides = draw.people(12, patient=True), draw.people(18, patient=False)
    share = draw.rng.uniform(0.2, 0.9)
    for epochs in (*sides[0], *sides[1]):
        epochs.get_data(copy=False)[:, CHANNELS.index("Oz")] += 2e-5 * (epochs.times > 0.1)
    for epochs in sides[0]:
        if draw.rng.random() < share:
            epochs.info["bads"] += ["Oz"]
    options = draw.options() | {"channels": {"back": ["P4", "Oz", "Cz"]}}
    return findings(erp.compare_groups(*sides, "a", **options))


def error_rates(draw: Draw) -> dict[str, float]:
    """Compare all trials of groups that make errors, with their own ERP, at different rates."""
    sides = []
    rates = (draw.rng.uniform(0.2, 0.5), 0.2)
    draw.by = None
    for size, rate, patient in zip((12, 18), rates, (True, False), strict=True):
        counts = draw.rng.binomial(36, rate, size)
        sides.append([draw.person(patient=patient, counts=[n, 36 - n]) for n in counts])
        for epochs in sides[-1]:
            errors = epochs.events[:, 2] == 1
            epochs.get_data(copy=False)[errors] += 1e-5 * (epochs.times > 0.1)
    return findings(erp.compare_groups(*sides, **draw.options()))


def three_groups(draw: Draw, names=PAIR) -> list[mne.BaseEpochs]:
    """Return groups of unequal sizes, with a skewed age. Troubles hit the smallest."""
    people = []
    for group, size in {"patients": 7, "relatives": 10, "controls": 14}.items():
        for epochs in draw.people(size, names=names, patient=group == "patients"):
            table = pd.DataFrame(index=range(len(epochs))) if draw.by is None else epochs.metadata
            epochs.metadata = table.assign(group=group, age=draw.rng.lognormal(3, 0.4))
            people.append(epochs)
    return people


def factorial(draw: Draw, mixed: bool) -> dict[str, float]:
    """Analyse a 2 x 3 design, with three groups and a slope if it is mixed. Rows are averaged."""
    names = [f"{first}/{second}" for first in PAIR for second in "xyz"]
    people = three_groups(draw, names) if mixed else draw.people(12, names=names)
    within = {"kind": "kind"} if draw.by else {"first": list(PAIR), "second": list("xyz")}
    component = erp.Component("tested", **draw.choice(draw.rng.random() < 0.7))
    table = erp.analyze_design(
        people, component, within=within, between=["group", "age"] * mixed, n_permutations=199
    )
    claims = {"p_value": np.mean(table["p_value"] <= 0.05)}
    if "evidence" in table:
        claims["evidence"] = np.mean(table["evidence"].map(len) > 0)
    return claims


def sites(draw: Draw) -> dict[str, float]:
    """Analyse condition by hemisphere. Each person's two sides are swapped at random."""
    source = copy(draw.source)
    mirror = [CHANNELS.index(name.translate(str.maketrans("34", "43"))) for name in CHANNELS]
    source.usual = (source.usual + source.usual[mirror]) / 2
    source.usual[[CHANNELS.index("P3"), CHANNELS.index("P4")]] += 2e-5 * (source.times > 0.1)
    source.erps = [erp_[mirror] if draw.rng.random() < 0.5 else erp_ for erp_ in source.erps]
    draw.source = source
    within = {
        "kind": draw.by or list(PAIR),
        "side": {"left": ["FC3", "P3"], "right": ["FC4", "P4"]},
    }
    table = erp.analyze_design(draw.people(16), erp.Component("tested", WINDOW), within=within)
    return {"p_value": np.mean(table["p_value"] <= 0.05), "interval": misses_zero(table)}


def misses_zero(table: pd.DataFrame, prefix: str = "") -> float:
    """Return the share of a table's intervals that exclude zero."""
    return np.mean((table[f"{prefix}lower"] * table[f"{prefix}upper"]).dropna() > 0)


def follow_ups(draw: Draw) -> dict[str, float]:
    """Compare pairs at each level of another factor. Any finding after Holm's rule counts."""
    factor, at = draw.rng.permutation(["kind", "group"]).tolist()
    names = list("xyz")
    table = erp.compare_levels(
        three_groups(draw, names),
        erp.Component("tested", **draw.choice(True)),
        factor,
        at=at,
        within={"kind": draw.by or names},
        between=["group", "age"][: draw.rng.integers(1, 3)],
    )
    return {"p_value": (table["p_holm"] <= 0.05).any(), "interval": misses_zero(table)}


def correlation(draw: Draw) -> dict[str, float]:
    """Correlate a contrast with age, beside the groups or without them. The interval is r's."""
    table = erp.analyze_design(
        three_groups(draw),
        erp.Component("tested", **draw.choice(True)),
        contrast=PAIR,
        by=draw.by,
        between=["age", "group"][: draw.rng.integers(1, 3)],
    ).dropna(subset="r")
    return {"p_value": table["p_value"].item() <= 0.05, "interval": misses_zero(table, "r_")}


def classical(draw: Draw) -> dict[str, float]:
    """Take the groups' variances as equal."""
    names = list("xyz")
    table = erp.analyze_design(
        three_groups(draw, names),
        erp.Component("tested", **draw.choice(True)),
        within={"kind": draw.by or names},
        between="group",
        equal_var=True,
    )
    return {"p_value": np.mean(table["p_value"] <= 0.05)}


def difference_latency(draw: Draw) -> dict[str, float]:
    """Compare groups in when an effect comes, which varies alike in all of them."""
    people = three_groups(draw)
    times = draw.source.times
    for epochs in people:
        is_first = epochs.metadata["kind"] == "a" if draw.by else epochs.events[:, 2] == 1
        peak = 0.3 + 0.02 * draw.rng.normal()
        effect = 3e-5 * np.exp(-0.5 * ((times - peak) / 0.05) ** 2)
        epochs.get_data(copy=False)[np.asarray(is_first)] += effect
    table = erp.analyze_design(
        people,
        erp.Component("tested", **draw.choice(True), polarity="pos"),
        contrast=PAIR,
        by=draw.by,
        between="group",
        measure="area_latency",
    )
    return {"p_value": table["p_value"].item() <= 0.05}


def sequential(draw: Draw, test, *arguments, **person) -> dict[str, float]:
    """Look again and again at one person, up to the last trial."""
    options = {k: v for k, v in draw.options().items() if k != "statistic"}
    return {
        "p_value": test(draw.person(**person), *arguments, max_trials=24, **options).stopped_at
        is not None
    }


def drifting(draw: Draw, test, condition, **options) -> dict[str, float]:
    """Test one person whose channels wander slowly."""
    rng = draw.rng
    times = draw.source.times
    draw.by = None
    epochs = draw.person(response=test is erp.compare_conditions, counts=[6, 30])
    moments = 1.5 * np.arange(len(epochs))[:, None, None] + times  # a trial every 1.5 s
    period = rng.uniform(20, 200)
    phase = rng.uniform(0, 2 * np.pi)
    steepest = 1e-6 * rng.uniform(5, 30) * rng.uniform(0.5, 1, (len(CHANNELS), 1))  # in V/s
    wander = steepest * period / (2 * np.pi) * np.sin(2 * np.pi * moments / period + phase)
    epochs.get_data(copy=False)[:] += wander - wander[..., times <= 0].mean(-1, keepdims=True)
    chosen = draw.options()
    if "max_trials" in options:
        chosen.pop("statistic", None)
    result = test(epochs, condition, **chosen, **options)
    return {"p_value": result.p_value <= 0.05} if "max_trials" in options else findings(result)


def unlike_groups(draw: Draw, change) -> dict[str, float]:
    """Compare groups after something was done to the patients' recordings alone."""
    patients = list(map(change, draw.people(10, patient=True)))
    controls = draw.people(20, patient=False)
    if change is on_a_pair:
        controls = [epochs.set_eeg_reference("average") for epochs in controls]
    return findings(erp.compare_groups(patients, controls, "a", **draw.options()))


def with_offset(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Add 8 microvolts to everything."""
    epochs.get_data(copy=False)[:] += 8e-6
    return epochs


def on_a_pair(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Take a pair of electrodes as the reference."""
    return epochs.set_eeg_reference(["FC3", "FC4"])


def from_zero(draw: Draw) -> dict[str, float]:
    """Test trials that start with the event, and have an offset."""
    options = draw.options() | {"estimator": None}
    return findings(
        erp.detect_erp(with_offset(draw.person(response=False).crop(0)), "b", **options)
    )


def repeats(draw: Draw) -> dict[str, float]:
    """Test eight people who all come twice: some as they are, and some filtered."""
    people = draw.people(8)
    copies = [epochs.copy() for epochs in people]
    for epochs in copies[::2]:
        epochs.filter(None, 15, method="iir")
    return findings(erp.compare_conditions(people + copies, PAIR, **draw.options()))


def norms(draw: Draw) -> dict[str, float]:
    """Compare a typical patient with twenty controls, in a condition or the contrast."""
    people = draw.person(patient=True), draw.people(20, patient=False)
    condition = ["a", PAIR][draw.rng.integers(2)]
    choice = draw.choice(draw.rng.random() < 0.5)
    result = erp.compare_to_norms(*people, condition, by=draw.by, **choice)
    return {"p_value": result.p_value <= 0.05, "evidence": len(result.evidence) > 0}


DESIGNS = {
    "conditions, one person": lambda d: findings(
        erp.compare_conditions(d.person(), PAIR, **d.options())
    ),
    "conditions, 12 people": lambda d: findings(
        erp.compare_conditions(d.people(12), PAIR, **d.options())
    ),
    "response, one person": lambda d: findings(
        erp.detect_erp(d.person(response=False), "b", **d.options())
    ),
    "response, 12 people": lambda d: findings(
        erp.detect_erp(d.people(12, response=False), "a", **d.options())
    ),
    "groups, a condition": lambda d: groups(d, "a"),
    "groups, a contrast": lambda d: groups(d, PAIR),
    "design, within people": lambda d: factorial(d, False),
    "design, with groups and a slope": lambda d: factorial(d, True),
    "repeated looks, response": lambda d: sequential(
        d, erp.detect_erp, "b", response=False, counts=[6, 24]
    ),
    "repeated looks, conditions": lambda d: sequential(d, erp.compare_conditions, PAIR),
    "norms": norms,
    "groups, a region that one lacks": lacking_region,
    "groups, with other error rates": error_rates,
    "a drift, response": lambda d: drifting(d, erp.detect_erp, "b"),
    "a drift, repeated looks, response": lambda d: drifting(d, erp.detect_erp, "b", max_trials=30),
    "a drift, repeated looks, conditions": lambda d: drifting(
        d, erp.compare_conditions, PAIR, max_trials=36
    ),
    "results, sites as a factor": sites,
    "results, follow-ups": follow_ups,
    "results, a correlation": correlation,
    "results, equal_var": classical,
    "results, latency of a difference": difference_latency,
    "groups, an offset in one": lambda d: unlike_groups(d, with_offset),
    "groups, another reference in one": lambda d: unlike_groups(d, on_a_pair),
    "response, an offset from time zero": from_zero,
    "conditions, everybody twice": repeats,
}


def sweep(subjects: list[mne.BaseEpochs], n_tests: int, only: str = "") -> pd.DataFrame:
    """Return a row for each test: its design, its troubles and its findings."""
    source = Source(subjects)
    rows = []
    for number, (name, design) in enumerate(DESIGNS.items()):
        for test in range(n_tests if only in name else 0):
            rng = np.random.default_rng([number, test])
            troubles = {trouble for trouble in TROUBLES if rng.random() < 0.3}
            try:
                claims = design(Draw(source, rng, troubles)) | {"refused": False}
            except ValueError:
                claims = {"refused": True}
            rows.append({"design": name, **{t: t in troubles for t in TROUBLES}, **claims})
    return pd.DataFrame(rows)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Return the percentage of false findings for each design, and for each trouble."""
    parts = table.reindex(columns=["p_value", "evidence", "interval", "refused"]).astype(float)
    by_trouble = pd.DataFrame({trouble: parts[table[trouble]].mean() for trouble in TROUBLES}).T
    return 100 * pd.concat([parts.groupby(table["design"], sort=False).mean(), by_trouble])
