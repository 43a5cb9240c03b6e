"""Designs of several factors, within and between people."""

from collections.abc import Sequence

import pandas as pd

from ..arrays import Seed, as_generator
from ..inputs.conditions import contrast_name
from ..inputs.settings import By, check_count, check_option, contrast_weights
from ..parallel import one_thread
from ..selection.cells import Cells, ContrastLike, WithinLike, factorial_cells
from ..selection.components import Component, as_components
from ..selection.factors import between_table, factor_names
from ..selection.records import with_records
from ..selection.roster import Roster, SubjectsLike
from ..selection.rules import Needs, explained, select
from .analyses import Analysis, Anova, ScanOfEffects
from .design_words import design_methods
from .testing import N_PERMUTATIONS

MEASURES = ("mean_amplitude", "area_latency")


def analyze_design(
    subjects: SubjectsLike,
    component: Component | Sequence[Component] | None = None,
    *,
    within: WithinLike = None,
    between: str | Sequence[str] | None = None,
    contrast: ContrastLike | None = None,
    by: By = None,
    measure: str = "mean_amplitude",
    n_permutations: int = 9999,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Test each main effect and interaction of a design, on plain means.

    With a component and no ``between``, effects get the usual F with Greenhouse and Geisser's
    correction. With ``between``, each group of people has its own variance, as in Welch's test.
    Without a component, each effect gets a permutation test over all times and channels. Rows
    are not corrected for one another. Whoever cannot be tested is named and left out.

    Parameters
    ----------
    subjects : list of Epochs | dict | path-like
        Everybody, as :func:`read_subjects` gives them or by name, or a folder for it to read.
    component : Component | list of Component | None
        What is measured; its channels are averaged. None scans from time zero on.
    within : dict | None
        For each factor, a list of event names or tags, or the name of a metadata column, such as
        ``{"valence": ["pos", "neg"], "session": "session"}``. One level only selects trials.
    between : list of str | None
        Metadata columns with one value for each person. Text and pandas categories give groups,
        which are crossed. Plain numbers give a slope, which is centred, and interacts with the
        factors within people.
    contrast : str | tuple of str | dict | None
        Analyse this condition, difference or weighted sum, such as ``("win", "loss")``.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names in ``contrast``.
    measure : "mean_amplitude" | "area_latency"
        What is tested of a component. The 50 % area latency is taken by jackknife.
    n_permutations : int
        The number of random arrangements in a scan.
    random_state : int | Generator | RandomState | None
        Their seed.

    Returns
    -------
    table : DataFrame
        A row for each ``component`` (with ``window_start`` and ``window_stop``) and ``effect``,
        such as "valence:group": ``F``, the corrected ``df1``, ``df2`` and ``p_value``, partial
        eta squared as ``effect_size``, the correction ``epsilon``, and ``n_subjects``. An effect
        of one degree of freedom has an ``estimate`` in its SI ``unit``, with the 95 % interval
        ``lower`` to ``upper``; ``estimate_of`` says what is subtracted from what. A scan has no
        F; its ``evidence`` holds a table for each effect, like that of :class:`EffectTest`. A
        ``contrast`` gets a column of that name, and factors of one level the column ``only``.

        ``table.attrs`` holds the ``notes``, who was ``left_out``, a ``methods`` paragraph, and
        as ``cells`` the mean and interval of each effect's cells.

    Examples
    --------
    >>> from mne_eeg2erp import Component, analyze_design, datasets
    >>> subjects = datasets.simulate_study(8, 10, n_channels=4).epochs
    >>> p3 = Component("P3", (0.3, 0.5), "Pz")
    >>> table = analyze_design(subjects, p3, within={"stimulus": ["target", "standard"]})
    >>> table["estimate_of"].item()
    'target - standard'
    """
    roster = Roster.gather(subjects).in_name_order()
    people = between_table([person.subject for person in roster.people], between)
    components = as_components(component)
    return run_design(
        roster, components, within, people, contrast, by, measure, n_permutations, random_state
    )


def run_design(
    roster: Roster,
    components: list[Component],
    within: WithinLike,
    between: pd.DataFrame,
    contrast: ContrastLike | None,
    by: By,
    measure: str,
    n_permutations: int = N_PERMUTATIONS,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Analyse a design whose factors and covariates of people are a table already."""
    check_option("measure", measure, MEASURES)
    check_count("n_permutations", n_permutations)
    if measure == "area_latency" and any(component.window is None for component in components):
        raise ValueError("A latency needs a window and a polarity. Pass a Component.")
    if by is not None and contrast is None:
        raise ValueError(f"by={by!r} names the conditions of a contrast. Pass it as within.")
    weights = None if contrast is None else contrast_weights(contrast)
    cells = factorial_cells(roster.people, within, weights, by)
    _check_factors(cells, between)
    dependent = contrast_name(weights) if weights else ""
    rng = as_generator(random_state)
    compared = between if len(between.columns) else None
    analyses = {}
    with one_thread():
        for component in components:
            needs = Needs(scan=component.window is None)
            selection = select(roster, component, cells, needs, compared)
            with explained(selection):
                if component.window is None:
                    analysis: Analysis = ScanOfEffects(
                        selection, roster, dependent, n_permutations, rng
                    )
                else:
                    analysis = Anova(selection, roster, dependent, measure)
            analyses[component.name] = analysis
        table = pd.DataFrame([row for analysis in analyses.values() for row in analysis.rows()])
    if dependent:
        table["contrast"] = dependent
    if only := [levels[0] for levels in cells.factors.values() if len(levels) == 1]:
        table["only"] = "/".join(only)
    selections = {name: analysis.selection for name, analysis in analyses.items()}
    with_records(table, selections, averaged=True)
    paragraphs = []
    for name, analysis in analyses.items():
        words = design_methods(
            analysis.within, analysis.between, analysis.selection, dependent, measure
        )
        record = table.attrs["selections"][name]
        record["methods"] = f"{words} {record['methods']}"
        paragraphs.append(record["methods"])
    table.attrs["methods"] = "\n\n".join(paragraphs)
    table.attrs["cells"] = [row for analysis in analyses.values() for row in analysis.cells()]
    table.attrs["values"] = [row for analysis in analyses.values() for row in analysis.values()]
    table.attrs["groups"] = _groups(between)
    return table


def _groups(between: pd.DataFrame) -> dict[str, list[str]]:
    """Return the names of the people in each combination of the factors' levels."""
    if not (factors := factor_names(between)):
        return {}
    grouped = between.groupby(factors, observed=True)
    return {", ".join(map(str, levels)): rows.index.tolist() for levels, rows in grouped}


def _check_factors(cells: Cells, between: pd.DataFrame) -> None:
    if both := [name for name in cells.factors if name in between]:
        raise ValueError(f"{both[0]!r} is both within and between. Keep it in one of them.")
    if len(cells.names) == 1 and not len(between.columns):
        raise ValueError("The design has no factor. Pass within or between, or use detect_erp.")
