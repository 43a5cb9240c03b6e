"""The estimates of a whole study, with their measures and files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...core.arrays import Seed, as_generator
from ...core.docstrings import fill_doc
from ...core.files import PathLike
from ...core.messages import each_warning_once
from ...core.notes import Note, merge_subjects
from ...core.words import plural
from ...data.cohort import Cohort
from ...data.conditions import contrast_weights
from ...data.settings import By, check_count, check_number, check_option
from ...estimators.base import BaseERPEstimator
from ..measures.estimates import Measuring, measured_components
from ..measures.reliability import Splitting
from ..selection.cells import ContrastLike, Weights
from ..selection.components import ChannelsLike, WindowLike, as_components
from ..stats.result import EffectTest, with_holm
from .blocks import Estimates
from .measures import measure_study, select_study, study_reliability
from .quality import quality_table

ContrastsLike: TypeAlias = ContrastLike | Sequence[ContrastLike] | None
_TestResult: TypeAlias = EffectTest | Mapping[str, EffectTest]  # of one or several components
TestsLike: TypeAlias = EffectTest | Sequence[_TestResult] | Mapping[str, _TestResult]


class EstimatedStudy:
    """What :func:`estimate_study` returns. It refers to the Epochs, so leave those unchanged.

    Attributes
    ----------
    evokeds : dict
        The results of ``predict``, by subject and then by condition.
    averages : dict
        The plain averages of the same trials, in the same way.
    estimators : dict
        The estimator that each subject was estimated by.
    groups : dict
        The group of each subject who has one.
    failed : dict
        Why each subject who was left out could not be used, and each unreadable file's error.
    excluded : dict
        Why each subject who was excluded on purpose is out.
    warnings : dict
        The subjects that each warning concerns.

    Examples
    --------
    Estimate eight simulated subjects, and look up one subject's ERP beside their plain average:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 12, n_channels=4, sfreq=64).epochs
    >>> study = erp.estimate_study(subjects, verbose=False)
    >>> study.conditions
    ['standard', 'target']
    >>> study.evokeds["sub-01"]["target"].std.shape
    (4, 65)
    >>> study.averages["sub-01"]["target"].nave
    12
    """

    def __init__(
        self,
        cohort: Cohort,
        estimates: dict[str, Estimates],
        estimators: dict[str, BaseERPEstimator],
        is_fitted_here: bool,
        grouping: pd.Series,
        group_notes: list[Note],
        by: By,
    ) -> None:
        self.evokeds = {name: result.evokeds for name, result in estimates.items()}
        self.averages = {name: result.averages for name, result in estimates.items()}
        self.estimators = {name: estimators[name] for name in estimates}
        self.groups: dict[str, str] = grouping.to_dict()
        self.by = by
        absences = cohort.notes.absences
        self.failed = failures(absences)
        self.excluded = {
            name: why for name, why in cohort.notes.left_out.items() if name not in self.failed
        }
        self.estimate_notes = merge_subjects(
            {name: result.notes for name, result in estimates.items()}
        )
        self.warnings = {
            str(note.values["note"]): list(note.subjects) for note in self.estimate_notes
        }

        # The rest is for the package's measures and reports.
        wrong_units = cohort.wrong_units().items()
        self.cohort = cohort.without(
            {name: Note("wrong_unit", {name: why}) for name, why in wrong_units}
        )
        self.estimates = estimates
        # The others differ from it in their training alone.
        self.estimator = next(iter(self.estimators.values()))
        self.is_fitted_here = is_fitted_here  # and then without each model's own subject
        self.grouping = grouping  # as categories in their order
        self.group_notes = group_notes
        table = pd.DataFrame(index=list(estimates))
        self.group_table = table.assign(group=grouping) if self.groups else table

    @property
    def conditions(self) -> list[str]:
        """The conditions that anybody has."""
        return list(dict.fromkeys(name for evokeds in self.evokeds.values() for name in evokeds))

    def __repr__(self) -> str:
        """Say who was estimated, and how."""
        method = type(self.estimator).__name__
        n_unreadable = sum(
            note.kind == "unreadable" for note in self.cohort.notes.absences.values()
        )
        n_left_out = len(self.failed) - n_unreadable
        absent = f", {n_left_out} left out" if n_left_out else ""
        if n_unreadable:
            absent += f", {plural(n_unreadable, 'unreadable file')}"
        if self.excluded:
            absent += f", {len(self.excluded)} excluded"
        subjects = plural(len(self.evokeds), "subject")
        return f"<EstimatedStudy | {subjects} by {method}{absent}; {', '.join(self.conditions)}>"

    def quality(self) -> pd.DataFrame:
        """Describe each subject's data, with the most doubtful first.

        Returns
        -------
        quality : DataFrame
            ``subject``, ``group``, ``n_trials``, the ``rejected_percent`` that the
            ``drop_log`` records, one trial's ``noise`` in its SI ``unit``, the
            counts of ``down_weighted`` trials and ``bad_channels``, the lowest ``data_share``,
            ``p_atypical``, and the ``doubts`` in words.

        Examples
        --------
        >>> import mne_eeg2erp as erp
        >>> subjects = erp.datasets.simulate_study(3, 12, n_channels=4, sfreq=64).epochs
        >>> quality = erp.estimate_study(subjects, verbose=False).quality()
        >>> quality["n_trials"].tolist()
        [24, 24, 24]
        """
        figures = {name: result.figures for name, result in self.estimates.items()}
        notes = {name: result.notes for name, result in self.estimates.items()}
        counts = {
            name: {condition: evoked.nave for condition, evoked in evokeds.items()}
            for name, evokeds in self.evokeds.items()
        }
        table = quality_table(figures, counts, notes, self.failed)
        table.insert(1, "group", [self.groups.get(name) for name in table["subject"]])
        return table

    @fill_doc
    def measure(
        self,
        window: WindowLike,
        channels: ChannelsLike = None,
        *,
        contrast: ContrastsLike = None,
        mode: str = "abs",
        level: float = 0.95,
        n_draws: int = 1000,
        random_state: Seed = 0,
        equate: bool = True,
    ) -> pd.DataFrame:
        """Measure everybody, in the estimate and in the plain average.

        Use ``average`` for statistics and effect sizes, since it is not shrunk. Use ``estimate``
        and its interval to judge one subject.

        Parameters
        ----------
        window : tuple of float | Component | list of Component
            The (start, stop) in seconds, or components, which bring their channels and polarity.
        channels : str | list of str | dict | None
            As in :func:`measure_erp`. A region has the same channels in everybody who has a row.
        contrast : str | tuple of str | dict | list | None
            Measure this tag, difference or weighted sum, or several, instead of each condition.
        mode : "abs" | "pos" | "neg"
            The polarity of the peak and the area.
        level : float
            The probability that an interval is meant to hold the true ERP's measure.
        n_draws : int
            The number of draws behind the intervals, and of bootstrap samples.
        %(random_state)s
        equate : bool
            Noise enlarges a peak, so fewer trials give larger ones. Where counts differ, the peaks
            and latencies in ``average`` are therefore means over random subsets of as many trials
            as the smallest cell has. A cell with under half of the rarest condition's usual count
            does not set that number, and has none. False measures each average as it is.

        Returns
        -------
        measures : DataFrame
            A row for each ``subject`` (with its ``group``), ``condition``, ``channel`` and
            ``measure``, in its SI ``unit``. ``n_trials`` is the smallest count in a contrast.
            ``estimate`` has the interval ``lower`` to ``upper``, and ``average`` the standardised
            measurement error ``sme`` [1]_. ``at_edge`` and ``average_at_edge`` flag a peak or an
            onset on the window's first or last sample. Components add ``component``,
            ``window_start`` and ``window_stop``. ``measures.attrs`` holds the ``notes``, and who
            was ``left_out``.

        References
        ----------
        .. [1] %(luck2021)s

        Examples
        --------
        Take each simulated subject's mean amplitude of the P3 effect:

        >>> import mne_eeg2erp as erp
        >>> subjects = erp.datasets.simulate_study(3, 40, n_channels=4, sfreq=64).epochs
        >>> study = erp.estimate_study(subjects, verbose=False)
        >>> table = study.measure((0.3, 0.5), "Pz", contrast=("target", "standard"))
        >>> table.query("measure == 'mean_amplitude'")[["subject", "condition", "unit"]]
           subject          condition unit
        0   sub-01  target - standard    V
        5   sub-02  target - standard    V
        10  sub-03  target - standard    V
        """
        measuring = Measuring(level, n_draws, as_generator(random_state), plain=True)
        contrasts = listed_contrasts(contrast) or self.conditions
        components = measured_components(window, channels, mode)
        selections = select_study(self, components, contrasts, self.group_table)
        return measure_study(self, selections, measuring, equate)

    @fill_doc
    def reliability(
        self,
        window: WindowLike,
        channels: ChannelsLike = None,
        *,
        contrast: ContrastsLike = None,
        target: float = 0.8,
        n_splits: int = 1000,
        random_state: Seed = 0,
        by_group: bool = False,
    ) -> pd.DataFrame:
        """Say how reliably the mean amplitude of each condition and contrast ranks subjects.

        It is the correlation across subjects between random halves of the trials, averaged over
        many splits and brought to full length by Spearman and Brown's formula. A correlation
        with anything else cannot be expected to exceed its root. In a study with groups it is
        taken within them, so that their difference does not pass for reliability.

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
        %(random_state)s
        by_group : bool
            Whether each ``group`` also gets rows of its own. That column is empty in the others.

        Returns
        -------
        reliability : DataFrame
            A row for each ``component`` (with ``window_start`` and ``window_stop``) and
            ``condition`` or contrast: ``n_subjects``, the harmonic mean ``n_trials`` of its rarest
            condition, the ``reliability``, its 95 % interval ``lower`` to ``upper``, and the
            ``trials_needed`` of that condition if all grow alike. It is NaN with fewer than four
            subjects who have two trials. ``reliability.attrs`` holds the ``notes``.

        Examples
        --------
        >>> import mne_eeg2erp as erp
        >>> subjects = erp.datasets.simulate_study(8, 12, n_channels=4, sfreq=64).epochs
        >>> study = erp.estimate_study(subjects, verbose=False)
        >>> study.reliability((0.3, 0.5), "Pz")["condition"].tolist()
        ['standard', 'target', 'standard - target']
        """
        check_number("target", target, below=1)
        check_count("n_splits", n_splits)
        check_option("by_group", by_group, (False, True))
        splitting = Splitting.seeded(random_state, target, n_splits)
        components = as_components(window, channels)
        contrasts = listed_contrasts(contrast)
        return study_reliability(
            self, components, contrasts, self.group_table, splitting, by_group
        )

    def save(
        self,
        folder: PathLike,
        *,
        window: WindowLike = None,
        channels: ChannelsLike = None,
        contrast: ContrastsLike = None,
        mode: str = "abs",
        tests: TestsLike = (),
        design: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
        overwrite: bool = False,
        equate: bool = True,
    ) -> None:
        """Write the estimates and averages, the tables in µV and ms, and ``report.html``.

        Each table is a CSV file, and a sheet of ``tables.xlsx``. Each figure is also an SVG file,
        and ``paper.txt`` has a Methods paragraph and a sentence for each test.

        Parameters
        ----------
        folder : path-like
            The folder, which is made if need be.
        window : tuple of float | Component | list of Component | None
            What to measure, in seconds. None takes everything from time zero on.
        channels : str | list of str | dict | None
            As in ``measure``. The report shows their mean, as the tests take it; without any, the
            channel with the largest grand average.
        contrast : tuple of str | dict | list | None
            One or several differences to measure and show beside the conditions.
        mode : "abs" | "pos" | "neg"
            As in ``measure``.
        tests : list of EffectTest | dict
            Results of the tests, to state in the report. A dict gives them titles.
        design : DataFrame | list of DataFrame | None
            The table of :func:`analyze_design` or :func:`compare_levels`, or several.
        overwrite : bool
            Whether to replace an earlier analysis, whole. Its files that this one lacks are
            removed, and no others. Without it, nothing is written if a file is in the way.
        equate : bool
            As in ``measure``.

        Examples
        --------
        >>> from pathlib import Path
        >>> import mne_eeg2erp as erp
        >>> subjects = erp.datasets.simulate_study(2, 12, n_channels=4, sfreq=64).epochs
        >>> study = erp.estimate_study(subjects, verbose=False)
        >>> study.save("results", window=(0.3, 0.5), channels="Pz")
        >>> sorted(file.name for file in Path("results").glob("*.fif"))
        ['sub-01-ave.fif', 'sub-02-ave.fif']
        """
        from ...report.drawings import Request
        from ...report.saving import save_study

        designs = [design] if isinstance(design, pd.DataFrame) else list(design or ())
        components = as_components(window, channels, mode)
        request = Request(
            components, listed_contrasts(contrast), equate, with_holm(_titled(tests)), designs
        )
        with each_warning_once():
            save_study(self, Path(folder).expanduser(), request, overwrite)


def failures(absences: Mapping[str, Note]) -> dict[str, str]:
    """Return the error of each subject or file that is out, though nobody asked for that."""
    return {
        name: str(absence.subjects[name])
        for name, absence in absences.items()
        if absence.kind in ("unreadable", "unusable")
    }


def _titled(tests: TestsLike) -> dict[str, EffectTest]:
    """Give each test a title. A test of several components is a dict of results by component."""
    listed = [tests] if isinstance(tests, EffectTest) else tests
    if not isinstance(listed, Mapping):
        listed = {f"Test {number}": test for number, test in enumerate(listed, 1)}
    titled: dict[str, EffectTest] = {}
    for title, test in listed.items():
        if isinstance(test, Mapping):
            titled |= {f"{name}: {title}": result for name, result in test.items()}
        else:
            titled[title] = test
    strays = [type(test).__name__ for test in titled.values() if not isinstance(test, EffectTest)]
    if strays:
        raise TypeError(
            f"tests holds a {strays[0]}. Pass results of the tests, and a table as design."
        )
    return titled


def listed_contrasts(contrast: ContrastsLike) -> list[Weights]:
    """Return the weights of one contrast, or of a list of them. Two names are one difference."""
    if contrast is None:
        return []
    if isinstance(contrast, list | tuple) and _holds_several(contrast):
        return [contrast_weights(item) for item in contrast]
    return [contrast_weights(contrast)]


def _holds_several(items: Sequence[object]) -> bool:
    """Tell a list of contrasts, which may be empty, from the names that make up one."""
    if not items or any(isinstance(item, Mapping | list | tuple) for item in items):
        return True
    return isinstance(items, list) and len(items) != 2
