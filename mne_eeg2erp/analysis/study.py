"""The estimates of a whole study, with their measures and files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..arrays import as_generator
from ..inputs.settings import By, check_option, contrast_weights, named_regions
from ..io.atomic import PathLike
from ..io.result_file import write_evokeds
from ..io.study_files import check_free, file_names, write_tables
from ..messages import plural
from ..stats.result import EffectTest
from .components import Component, as_components
from .measures import Measuring, named_contrasts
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
        return self._measure(as_components(window, channels, mode), [contrast], measuring, equate)

    def _measure(
        self, components: list[Component], contrasts: list[Any], measuring: Measuring, equate: bool
    ) -> pd.DataFrame:
        check_option("equate", equate, (False, True))
        named = named_contrasts(contrasts, self.conditions)
        return measure_members(
            self.members, self.groups, self.by, components, named, measuring, equate
        )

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
        equate: bool = False,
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
        after = 0 if all(0 <= -t[0] < t[-1] for t in times) else None
        contrasts = [None] if contrast is None else [None, contrast]
        components = as_components((after, None) if window is None else window, channels, mode)
        measuring = Measuring(0.95, 1000, as_generator(0), plain=True)
        measures = self._measure(components, contrasts, measuring, equate)
        folder.mkdir(parents=True, exist_ok=True)
        for name, evokeds in self.evokeds.items():
            write_evokeds(
                folder / names[name], list(evokeds.values()), overwrite=True, verbose="warning"
            )
        write_tables(folder, measures, self.quality(), titled)
        shown = None if contrast is None else contrast_weights(contrast)
        save_study_report(
            self, folder / "report.html", window, named_regions(channels), shown, titled
        )
