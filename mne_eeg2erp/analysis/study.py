"""The estimates of a whole study, with their measures and files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ..arrays import as_generator
from ..base import BaseERPEstimator
from ..evoked import EstimatedEvoked
from ..inputs.settings import channel_rows, named_regions
from ..inputs.subjects import Subject
from ..io.atomic import PathLike
from ..io.result_file import write_evokeds
from ..io.study_files import check_free, file_names, write_measures, write_quality, write_tests
from ..messages import collect_warnings, plural, progress, warn
from ..parallel import one_thread
from ..stats.result import EffectTest
from .measures import Measuring
from .quality import quality_table
from .sites import Sites

_COLUMNS = (
    "subject group condition channel n_trials measure unit estimate lower upper at_edge average "
    "sme average_at_edge"
).split()


class Member(NamedTuple):
    """One person of a study."""

    estimator: BaseERPEstimator
    subject: Subject  # the trials that were used
    evokeds: dict[str, EstimatedEvoked]
    averages: dict[str, mne.Evoked]
    figures: dict[str, Any]  # for the quality table


class EstimatedStudy:
    """What :func:`estimate_study` returns. It refers to the Epochs, so leave those unchanged.

    Attributes
    ----------
    evokeds : dict
        The results of ``predict``, by subject and then by condition.
    averages : dict
        The plain means of the same trials, in the same way.
    estimators : dict
        The estimator that each subject was estimated by.
    groups : dict
        The group of each subject who has one.
    failed : dict
        Why each subject who was left out could not be used.
    warnings : dict
        The subjects that each warning concerns.
    """

    def __init__(
        self,
        members: dict[str, Member],
        groups: dict[str, str],
        by: str | None,
        failed: dict[str, str],
        warnings: dict[str, list[str]],
        left_out: bool,
    ) -> None:
        self.members, self.groups, self.by = members, groups, by
        self.failed, self.warnings, self.left_out = failed, warnings, left_out
        self.evokeds = {name: member.evokeds for name, member in members.items()}
        self.averages = {name: member.averages for name, member in members.items()}
        self.estimators = {name: member.estimator for name, member in members.items()}

    @property
    def conditions(self) -> list[str]:
        """The conditions that anybody has."""
        return list(dict.fromkeys(name for found in self.evokeds.values() for name in found))

    def __repr__(self) -> str:
        """Say who was estimated, and how."""
        method = type(next(iter(self.estimators.values()))).__name__
        lost = f", {len(self.failed)} left out" if self.failed else ""
        people = plural(len(self.members), "subject")
        return f"<EstimatedStudy | {people} by {method}{lost}; {', '.join(self.conditions)}>"

    def quality(self) -> pd.DataFrame:
        """Describe each subject's data, with the most doubtful first.

        Returns
        -------
        quality : DataFrame
            ``subject``, ``group``, ``n_trials``, one trial's ``noise`` in its SI ``unit``, the
            counts of ``down_weighted`` trials and ``bad_channels``, the lowest ``data_share``,
            ``p_atypical``, and the ``doubts`` in words.
        """
        figures = {name: member.figures for name, member in self.members.items()}
        counts = {n: {c: e.nave for c, e in found.items()} for n, found in self.evokeds.items()}
        table = quality_table(figures, counts, self.warnings, self.failed)
        table.insert(1, "group", [self.groups.get(name) for name in table["subject"]])
        return table

    def measure(
        self,
        window: tuple[float, float],
        channels: Any = None,
        *,
        contrast: Any = None,
        mode: str = "abs",
        level: float = 0.95,
        n_draws: int = 1000,
        random_state: Any = 0,
    ) -> pd.DataFrame:
        """Measure everybody, in the estimate and in the plain average.

        Use ``average`` for statistics and effect sizes, since it is not shrunk. Use ``estimate``
        and its interval to judge one person.

        Parameters
        ----------
        window : tuple of float
            The (start, stop) in seconds.
        channels : str | list of str | dict | None
            As in :func:`measure_erp`. A region is the mean of a person's good channels in it.
        contrast : tuple of str | dict | None
            Measure this difference or weighted sum, instead of each condition.
        mode : "abs" | "pos" | "neg"
            The polarity of the peak and the area.
        level : float
            The probability that an interval is meant to hold the true ERP's measure.
        n_draws : int
            The number of draws behind the intervals, and of bootstrap samples.
        random_state : int | Generator | RandomState | None
            The seed.

        Returns
        -------
        measures : DataFrame
            A row for each ``subject`` (with its ``group``), ``condition``, ``channel`` and
            ``measure``, in its SI ``unit``. ``n_trials`` is the smallest count in a contrast.
            ``estimate`` has the interval ``lower`` to ``upper``, and ``average`` the standardised
            measurement error ``sme``. ``at_edge`` and ``average_at_edge`` flag a peak or an onset
            on the window's first or last sample.
        """
        return self._measure(
            Measuring(window, [contrast], mode, level, n_draws), channels, random_state
        )

    def _measure(self, measuring: Measuring, channels: Any, random_state: Any) -> pd.DataFrame:
        rng, tables = as_generator(random_state), []
        regions = self._check_choice(channels, measuring.contrasts)
        lacking: dict[str, None] = {}
        for name, member in progress(
            self.members.items(), desc="Measuring", unit="subject", leave=False
        ):
            with collect_warnings():  # they were given when the study was estimated
                prediction = member.estimator.estimate(member.subject, self.by is None, by=self.by)
            known, good = prediction.recording.channels, prediction.recording.good
            usable = {known.names[row].casefold() for row in np.flatnonzero(good)}
            own = {k: [c for c in v if c.casefold() in usable] for k, v in (regions or {}).items()}
            contrasts = [c for c in measuring.contrasts if set(c or ()) <= set(prediction.groups)]
            if own != (regions or {}) or contrasts != measuring.contrasts:
                lacking[name] = None
            own = {site: members for site, members in own.items() if members}
            if contrasts and (own or regions is None):
                sites = Sites.choose(own or None, known.names, known.types, good)
                with one_thread():
                    table = replace(measuring, contrasts=contrasts).table(
                        prediction, sites, rng, True
                    )
                tables.append(table.assign(subject=name, group=self.groups.get(name)))
        if not tables:
            raise ValueError("Nobody has both these channels and these conditions. Choose others.")
        if lacking:
            warn(
                "A channel is bad or a condition is missing, so rows are left out or regions are "
                f"smaller. Subjects concerned: {', '.join(lacking)}."
            )
        table = pd.concat(tables, ignore_index=True).rename(columns={"value": "estimate"})
        # One spelling for each channel, or a statistics program would see several.
        table["channel"] = table.groupby(table["channel"].str.casefold())["channel"].transform(
            "first"
        )
        return table[_COLUMNS]

    def _check_choice(self, channels: Any, contrasts: list[Any]) -> dict[str, list[str]] | None:
        """Refuse channels and conditions that nobody has, and return the regions."""
        regions, firsts = (
            named_regions(channels),
            [next(iter(e.values())) for e in self.evokeds.values()],
        )
        good = {n.casefold(): n for e in firsts for n in e.ch_names if n not in e.info["bads"]}
        for members in (regions or {}).values():
            channel_rows(members, list(good.values()))
        if unknown := [name for c in contrasts for name in c or () if name not in self.conditions]:
            raise ValueError(f"There are no trials of {unknown}. Choose from {self.conditions}.")
        return regions

    def save(
        self,
        folder: PathLike,
        *,
        window: tuple[float, float] | None = None,
        channels: Any = None,
        contrast: Any = None,
        mode: str = "abs",
        tests: Sequence[EffectTest] | Mapping[str, EffectTest] = (),
        overwrite: bool = False,
    ) -> None:
        """Write each subject's ``-ave.fif``, the tables in µV and ms, and ``report.html``.

        The tables are ``measures.csv``, ``measures_wide.csv`` with a row for each subject,
        ``quality.csv``, and ``tests.csv`` if there are tests.

        Parameters
        ----------
        folder : path-like
            The folder, which is made if need be.
        window : tuple of float | None
            What to measure, in seconds. None takes everything from time zero on.
        channels : str | list of str | dict | None
            As in ``measure``. The report shows the first, or else the channel with the largest
            grand average.
        contrast : tuple of str | dict | None
            A difference to measure and show beside the conditions.
        mode : "abs" | "pos" | "neg"
            As in ``measure``.
        tests : list of EffectTest | dict
            Results of the tests, to state in the report. A dict gives them titles.
        overwrite : bool
            Whether to replace existing files. Nothing is written if one is in the way.
        """
        from ..viz.study_report import save_study_report

        folder, names = Path(folder).expanduser(), file_names(list(self.members))
        listed = [tests] if isinstance(tests, EffectTest) else tests
        titled = (
            dict(listed)
            if isinstance(listed, Mapping)
            else {f"Test {i}": t for i, t in enumerate(listed, 1)}
        )
        check_free(folder, list(names.values()), overwrite)
        times = [next(iter(found.values())).times for found in self.evokeds.values()]
        after = 0 if all(0 <= -t[0] < t[-1] for t in times) else None
        contrasts = [None] if contrast is None else [None, contrast]
        measuring = Measuring(
            (after, None) if window is None else window, contrasts, mode, 0.95, 1000
        )
        measures = self._measure(measuring, channels, 0)
        folder.mkdir(parents=True, exist_ok=True)
        for name, evokeds in self.evokeds.items():
            write_evokeds(
                folder / names[name], list(evokeds.values()), overwrite=True, verbose="warning"
            )
        write_measures(folder, measures)
        write_quality(folder, self.quality())
        write_tests(folder, titled)
        shown = measuring.contrasts[-1]
        save_study_report(
            self, folder / "report.html", window, named_regions(channels), shown, titled
        )
