"""The estimates of a whole study, with their measures and files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from ..arrays import as_generator
from ..inputs.settings import By, check_count, check_number, check_option
from ..io.atomic import PathLike
from ..io.result_file import write_evokeds
from ..io.study_files import check_free, file_names, write_tables
from ..measures.estimates import Measuring, named_contrasts
from ..measures.reliability import reliability_table
from ..messages import plural
from ..selection.components import Component, as_components
from ..stats.result import EffectTest
from .quality import quality_table
from .table import Member, measure_members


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
        by: By,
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
            ``subject``, ``group``, ``n_trials``, the ``rejected_percent`` that the
            ``drop_log`` records, one trial's ``noise`` in its SI ``unit``, the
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
        window: Any,
        channels: Any = None,
        *,
        contrast: Any = None,
        mode: str = "abs",
        level: float = 0.95,
        n_draws: int = 1000,
        random_state: Any = 0,
        equate: bool = False,
    ) -> pd.DataFrame:
        """Measure everybody, in the estimate and in the plain average.

        Use ``average`` for statistics and effect sizes, since it is not shrunk. Use ``estimate``
        and its interval to judge one person.

        Parameters
        ----------
        window : tuple of float | Component | list of Component
            The (start, stop) in seconds, or components, which bring their channels and polarity.
        channels : str | list of str | dict | None
            As in :func:`measure_erp`. A region is the mean of a person's good channels in it.
        contrast : str | tuple of str | dict | list | None
            Measure this tag, difference or weighted sum, or several, instead of each condition.
        mode : "abs" | "pos" | "neg"
            The polarity of the peak and the area.
        level : float
            The probability that an interval is meant to hold the true ERP's measure.
        n_draws : int
            The number of draws behind the intervals, and of bootstrap samples.
        random_state : int | Generator | RandomState | None
            The seed.
        equate : bool
            Noise enlarges a peak, so fewer trials give larger ones. If True, the peaks and
            latencies in ``average`` are means over random subsets of trials, each as large as
            the smallest count of anybody in a measured condition.

        Returns
        -------
        measures : DataFrame
            A row for each ``subject`` (with its ``group``), ``condition``, ``channel`` and
            ``measure``, in its SI ``unit``. ``n_trials`` is the smallest count in a contrast.
            ``estimate`` has the interval ``lower`` to ``upper``, and ``average`` the standardised
            measurement error ``sme``. ``at_edge`` and ``average_at_edge`` flag a peak or an onset
            on the window's first or last sample. Components add ``component``, ``window_start``
            and ``window_stop``.
        """
        measuring = Measuring(level, n_draws, as_generator(random_state), plain=True)
        return self._measure(
            as_components(window, channels, mode), _listed(contrast) or [None], measuring, equate
        )

    def _measure(
        self, components: list[Component], contrasts: list[Any], measuring: Measuring, equate: bool
    ) -> pd.DataFrame:
        check_option("equate", equate, (False, True))
        named = named_contrasts(contrasts, self.conditions)
        return measure_members(
            self.members, self.groups, self.by, components, named, measuring, equate
        )

    def reliability(
        self,
        window: Any,
        channels: Any = None,
        *,
        contrast: Any = None,
        target: float = 0.8,
        n_splits: int = 1000,
        random_state: Any = 0,
    ) -> pd.DataFrame:
        """Say how reliably the plain mean amplitude of each condition and contrast ranks people.

        It is the correlation across people between random halves of the trials, averaged over
        many splits and brought to full length by Spearman and Brown's formula. A correlation
        with anything else cannot be expected to exceed its root.

        Parameters
        ----------
        window : Component | list of Component | tuple of float
            What is measured. A component's channels are averaged.
        channels : str | list of str | dict | None
            The channels that go with a (start, stop) in seconds.
        contrast : tuple of str | dict | list | None
            One or several contrasts. None takes each pair of up to four conditions.
        target : float
            The reliability that ``trials_needed`` is for.
        n_splits : int
            The number of random splits.
        random_state : int | Generator | RandomState | None
            The seed.

        Returns
        -------
        reliability : DataFrame
            A row for each ``component`` (with ``window_start`` and ``window_stop``) and
            ``condition`` or contrast: ``n_subjects``, the harmonic mean ``n_trials`` of its rarest
            condition, the ``reliability``, its 95 % interval ``lower`` to ``upper``, and the
            ``trials_needed`` of that condition if all grow alike. It is NaN with fewer than four
            people who have two trials.
        """
        check_number("target", target, below=1)
        check_count("n_splits", n_splits)
        pairs = combinations(self.conditions, 2) if len(self.conditions) <= 4 else ()
        contrasts = named_contrasts([None, *(_listed(contrast) or pairs)], self.conditions)
        subjects, rng = (
            [member.subject for member in self.members.values()],
            as_generator(random_state),
        )
        components = as_components(window, channels)
        return reliability_table(subjects, self.by, components, contrasts, target, n_splits, rng)

    def save(
        self,
        folder: PathLike,
        *,
        window: Any = None,
        channels: Any = None,
        contrast: Any = None,
        mode: str = "abs",
        tests: Sequence[EffectTest] | Mapping[str, EffectTest] = (),
        design: pd.DataFrame | None = None,
        overwrite: bool = False,
        equate: bool = False,
    ) -> None:
        """Write each subject's ``-ave.fif``, the tables in µV and ms, and ``report.html``.

        Each table is a CSV file, and a sheet of ``tables.xlsx``.

        Parameters
        ----------
        folder : path-like
            The folder, which is made if need be.
        window : tuple of float | Component | list of Component | None
            What to measure, in seconds. None takes everything from time zero on.
        channels : str | list of str | dict | None
            As in ``measure``. The report shows the first, or else the channel with the largest
            grand average.
        contrast : tuple of str | dict | list | None
            One or several differences to measure and show beside the conditions.
        mode : "abs" | "pos" | "neg"
            As in ``measure``.
        tests : list of EffectTest | dict
            Results of the tests, to state in the report. A dict gives them titles.
        design : DataFrame | None
            The table of :func:`analyze_design`.
        overwrite : bool
            Whether to replace existing files. Nothing is written if one is in the way.
        equate : bool
            As in ``measure``.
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
        whole = 0 if all(0 <= -t[0] < t[-1] for t in times) else None, None
        components, contrasts = as_components(window, channels, mode), _listed(contrast)
        measured = [replace(own, window=own.window or whole) for own in components]
        measuring = Measuring(0.95, 1000, as_generator(0), plain=True)
        measures = self._measure(measured, [None, *contrasts], measuring, equate)
        more = {} if design is None else {"design": design}
        if placed := [own for own in components if own.window and (own.name or own.channels)]:
            if len(self.members) > 1 and len({len(t) for t in times}) == 1:
                more["reliability"] = self.reliability(placed, contrast=contrasts)
        folder.mkdir(parents=True, exist_ok=True)
        for name, evokeds in self.evokeds.items():
            write_evokeds(
                folder / names[name], list(evokeds.values()), overwrite=True, verbose="warning"
            )
        write_tables(folder, measures, self.quality(), titled, **more)
        shown = named_contrasts(contrasts, self.conditions)
        save_study_report(self, folder / "report.html", components, shown, titled, measures, more)


def _listed(contrast: Any) -> list[Any]:
    """Return one contrast, or a list of them, as a list."""
    several = isinstance(contrast, list | tuple) and all(
        isinstance(item, Mapping | list | tuple) for item in contrast
    )
    return list(contrast) if several else [contrast] * (contrast is not None)
