"""Designs of several factors, within and between subjects."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Seed, as_generator
from ...core.docstrings import fill_doc
from ...core.parallel import one_thread
from ...data.cohort import Cohort
from ...data.settings import By, check_count, check_factors
from ...io.readers.gathering import SubjectsLike, gather_usable
from ..selection.bins import as_columns
from ..selection.cells import ContrastLike, WithinLike, factorial_cells, within_factors
from ..selection.components import Component, as_components
from ..selection.factors import BetweenLike, between_table, group_members
from ..selection.records import with_records
from ..selection.rules import Needs, explained, select
from ..selection.selection import Selection
from .analyses import Analysis, Row
from .anova import FTest
from .design_spec import DesignSpec
from .exchangeable import Units, between_subjects, over_subjects
from .measured_effects import Anova
from .permutation import observed_p_value
from .regression import Regression
from .result import holm
from .sample import Sample
from .scan import interval_tests, list_evidence, scan_null
from .terms import Term
from .testing import N_PERMUTATIONS


@fill_doc
def analyze_design(
    subjects: SubjectsLike,
    component: Component | Sequence[Component] | None = None,
    *,
    within: WithinLike = None,
    between: BetweenLike = None,
    contrast: ContrastLike | None = None,
    by: By = None,
    measure: str = "mean_amplitude",
    equal_var: bool = False,
    n_permutations: int = 9999,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Test each main effect and interaction of a design, on plain averages.

    With a component and no ``between``, effects get the usual F with Greenhouse and Geisser's
    correction [1]_. With ``between``, each group of subjects has its own variance, as in Welch's
    test: the statistic is that of [2]_, with the degrees of freedom of [3]_. Without a component,
    each effect gets a permutation test over all times and channels. Whoever cannot be tested is
    named and left out.

    Parameters
    ----------
    %(subjects)s
    component : Component | list of Component | None
        What is measured; its channels are averaged. None scans from time zero on.
    within : dict | None
        For each factor, a list of event names or tags, or the name of a metadata column, such as
        ``{"valence": ["pos", "neg"], "session": "session"}``. One level only selects trials.
        A factor that is named after a column may list its values, as in
        ``{"session": ["pre", "post"]}``.
        A factor of sites gives each level its channels, as in
        ``{"hemisphere": {"left": ["PO7"], "right": ["PO8"]}}``, in place of the component's.
    between : list of str | dict | None
        Metadata columns with one value for each subject. Text and pandas categories give groups,
        which are crossed. Plain numbers give a slope, which is centred, and interacts with the
        factors within subjects. A dict says which is which, and gives levels their order, as in
        ``{"group": [2, 1, 3], "dose": "slope"}``. Numbers that look like codes need that.
    %(contrast_design)s
    %(by_design)s
    measure : "mean_amplitude" | "area_latency"
        What is tested of a component. The 50 % area latency is taken by jackknife [4]_ [5]_.
        With a ``contrast`` it is that of the difference wave, and with no factor it is only
        estimated.
    equal_var : bool
        If True, the groups share one variance: the classical mixed ANOVA of SPSS, JASP and afex.
    %(n_permutations)s
    %(random_state)s

    Returns
    -------
    table : DataFrame
        A row for each ``component`` (with ``window_start`` and ``window_stop``) and ``effect``,
        such as "valence:group": ``F``, the corrected ``df1``, ``df2`` and ``p_value``, partial
        eta squared as ``effect_size``, the correction ``epsilon``, and ``n_subjects``.
        ``p_holm`` is corrected for all rows by Holm's method, and ``p_value`` is not. An effect
        of one degree of freedom has an ``estimate`` in its SI ``unit``, with the 95 % interval
        ``lower`` to ``upper``; ``estimate_of`` says what is subtracted from what. A slope names
        its ``covariate``. If it is the slope of one value for each subject, it also has ``r``,
        from ``r_lower`` to ``r_upper``, which is partial if ``between`` has other terms.

        ``equal_var`` adds ``p_sphericity``, without the correction. A scan has no F; its
        ``evidence`` holds a table for each effect, like that of :class:`EffectTest`. A
        ``contrast`` gets a column of that name, and factors of one level the column ``only``.

        ``table.attrs`` holds the ``notes``, who was ``left_out``, a ``methods`` paragraph, and
        as ``cells`` the mean and interval of each effect's cells.

    References
    ----------
    .. [1] %(greenhouse1959)s
    .. [2] %(brunner1997)s
    .. [3] %(bell2002)s
    .. [4] %(ulrich2001)s
    .. [5] %(smulders2010)s

    Examples
    --------
    Cross a factor within subjects with groups, which are a column of each subject's metadata.

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 10, n_channels=4).epochs
    >>> for epochs, group in zip(subjects, 4 * ["control", "patient"]):
    ...     epochs.metadata["group"] = group
    >>> p3 = erp.Component("P3", (0.3, 0.5), "Pz")
    >>> within = {"stimulus": ["target", "standard"]}
    >>> table = erp.analyze_design(subjects, p3, within=within, between=["group"])
    >>> table[["effect", "estimate_of", "F"]].round(1)
               effect                                 estimate_of     F
    0           group                           control - patient   0.5
    1        stimulus                           target - standard  28.4
    2  stimulus:group  (target - standard) in (control - patient)   0.8
    """
    check_count("n_permutations", n_permutations)
    check_factors(within, between)
    cohort = gather_usable(subjects).in_name_order()
    table = between_table(cohort.subjects, between)
    spec = DesignSpec(within_factors(within), table, contrast, by, measure, equal_var)
    return run_design(cohort, as_components(component), spec, n_permutations, random_state)


def run_design(
    cohort: Cohort,
    components: list[Component],
    spec: DesignSpec,
    n_permutations: int = N_PERMUTATIONS,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Do the work of :func:`analyze_design`."""
    if any(component.window is None for component in components):
        _check_scan(spec)
    rng = as_generator(random_state)

    def analyse(selection: Selection, spec: DesignSpec) -> Analysis:
        if selection.component.window is None:
            return ScanOfEffects(selection, spec, n_permutations, rng)
        return Anova(selection, spec)

    table = analysis_table(cohort, components, spec, analyse)
    table["p_holm"] = holm(table["p_value"].to_numpy(float))
    return table


def _check_scan(spec: DesignSpec) -> None:
    """Refuse the settings that need a window."""
    if spec.is_latency:
        raise ValueError("A latency needs a window and a polarity. Pass a Component.")
    if spec.equal_var:
        raise ValueError("equal_var is for the ANOVA of a component's measure. Pass a Component.")
    if any(isinstance(source, dict) for source in spec.within.values()):
        raise ValueError(
            "A factor of sites compares their measures in a window. Pass a Component."
        )


def analysis_table(
    cohort: Cohort,
    components: list[Component],
    spec: DesignSpec,
    analyse: Callable[[Selection, DesignSpec], Analysis],
) -> pd.DataFrame:
    """Select and analyse each component, and keep with the rows all that a report needs."""
    cells = factorial_cells(cohort.subjects, spec.within, spec.weights, spec.by)
    compared = spec.between if len(spec.between.columns) else None
    if len(cells.names) == 1 and compared is None and not spec.is_latency:
        raise ValueError("The design has no factor. Pass within or between, or use detect_erp.")
    analyses = {}
    rows = []
    with one_thread():
        for component in components:
            needs = Needs(scan=component.window is None)
            selection = select(cohort, component, cells, needs, compared)
            with explained(selection):
                analyses[component.name] = analyse(selection, spec)
            rows += analyses[component.name].rows()
    table = pd.DataFrame(rows)
    if spec.dependent:
        table["contrast"] = spec.dependent
    if lone_levels := [levels[0] for levels in cells.factors.values() if len(levels) == 1]:
        table["only"] = "/".join(lone_levels)
    _keep_for_report(table, analyses, spec)
    return table


def _keep_for_report(
    table: pd.DataFrame, analyses: Mapping[str, Analysis], spec: DesignSpec
) -> None:
    """Fill the ``attrs`` of a table from each component's analysis, and give the warnings."""
    selections = {name: analysis.selection for name, analysis in analyses.items()}
    methods = {name: analysis.methods() for name, analysis in analyses.items()}
    with_records(table, selections, averaged=True, analyses=methods)
    table.attrs.update(
        methods="\n\n".join(record["methods"] for record in table.attrs["selections"].values()),
        cells=[row for analysis in analyses.values() for row in analysis.cells()],
        values=[row for analysis in analyses.values() for row in analysis.values()],
        scatters=[row for analysis in analyses.values() for row in analysis.scatters()],
        phrases={name: analysis.phrases() for name, analysis in analyses.items()},
        groups=group_members(spec.between),
        equal_var=bool(spec.equal_var) and len(spec.between.columns) > 0,
        spec={
            "within": spec.within,
            "contrast": spec.weights,
            "by": list(as_columns(spec.by)) or None,
        },
    )


class ScanOfEffects(Analysis):
    """Permutation tests over all times and channels."""

    def __init__(
        self,
        selection: Selection,
        spec: DesignSpec,
        n_permutations: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(selection, spec)
        self.n_permutations = n_permutations
        self.rng = rng
        self.sample = Sample(selection)
        self.means = self.sample.bin_means()

    def _test(self, inner: Term, outer: Term) -> Row:
        sample = self.sample
        model = self.between.regression(outer)
        contrasts = self.within.contrasts(inner) @ self.selection.cells.mixing
        # (n_contrasts, n_subjects, n_sites, n_times)
        waves = np.einsum("db,pbst->dpst", contrasts, self.means)
        units: Units
        if not self.between.has_effects:
            units = over_subjects(sample.subjects, contrasts)
        else:
            units = between_subjects(waves / sample.scales[:, None], model)
        arrangements, _ = units.shuffle.arrange(self.n_permutations, two_sided=True, rng=self.rng)
        null = scan_null(units, arrangements, sample)
        by_site = [_coefficients(site, model) for site in waves.transpose(2, 1, 0, 3)]
        coefficients = np.reshape(by_site, (len(by_site), -1, len(sample.times)))
        # With several degrees of freedom an effect has a size, but no sign.
        is_signed = coefficients.shape[1] == 1
        effect = coefficients[:, 0] if is_signed else np.sqrt(np.mean(coefficients**2, axis=1))
        meaning = self._meaning(inner, outer)
        return {
            **dict.fromkeys(FTest._fields, np.nan),
            "p_value": observed_p_value(null),
            "evidence": list_evidence(
                sample, effect, *interval_tests(units, arrangements, sample)
            ),
            "estimate_of": meaning if is_signed else None,
        }


def _coefficients(values: np.ndarray, model: Regression) -> np.ndarray:
    """Return a term's coefficients, (n_columns, ...), from the subjects who have a value."""
    flat = values.reshape(len(values), -1)
    has_value = np.isfinite(flat[:, 0])
    coefficients = np.linalg.pinv(model.matrix[has_value])[model.tested] @ flat[has_value]
    return coefficients.reshape(-1, *values.shape[1:])
