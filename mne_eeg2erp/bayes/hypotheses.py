"""Weigh what kind of ERP a subject has: which template, how large, and how unusual."""

from dataclasses import dataclass
from itertools import product

import numpy as np

_MAX_ENUMERATED = 1024
_N_CHAINS, _N_SWEEPS = 256, 6


def _softmax(scores: np.ndarray, axis: tuple[int, ...] | None = None) -> np.ndarray:
    """Normalise log scores; SciPy's version costs more than the sums at these sizes."""
    weights = np.exp(np.maximum(scores - scores.max(axis, keepdims=True), -200))
    return weights / weights.sum(axis, keepdims=True)


def _grid() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return spreads, template amplitudes and their joint log prior.

    Most subjects lie on a correlated grid. Two more rows give heavy tails: no ERP at all, and
    an ERP that owes nothing to the template. The grid centres below one, because a few large
    ERPs lift a mean above the typical subject.
    """
    spread, size, correlation = np.linspace(-2, 2, 5)[:, None], np.linspace(-3, 3, 9), 0.5
    distance = (spread**2 + size**2 - 2 * correlation * spread * size) / (1 - correlation**2)
    prior = np.full((7, 10), 1e-300)
    prior[:5, :9] = 0.88 * _softmax(-distance / 2)
    prior[5:, 9] = 0.11, 0.01
    return np.r_[np.exp(0.3 * spread[:, 0]), 0.1, 4], np.r_[0.9 + 0.27 * size, 0], np.log(prior)


SPREADS, AMPLITUDES, _LOG_PRIOR = _grid()


@dataclass
class Evidence:
    """The log likelihood as a quadratic in the template weights, for each spread."""

    constant: np.ndarray  # (n_spreads,)
    linear: np.ndarray  # (n_spreads, n_groups, n_templates)
    quadratic: np.ndarray  # (n_spreads, n_groups, n_templates, n_groups, n_templates)

    @classmethod
    def compute(
        cls,
        means: np.ndarray,
        noise: np.ndarray,
        templates: np.ndarray,
        shared: np.ndarray,
        specific: np.ndarray,
    ) -> "Evidence":
        """Integrate out the deviations; their variances are (n_spreads, n_coefficients)."""
        precision = 1 / (specific[:, None] + noise)
        dilution = 1 + shared * precision.sum(axis=1)
        coupling = (shared / dilution)[:, None]
        solved = precision * (means - coupling * np.sum(precision * means, axis=1, keepdims=True))
        constant = np.sum(means * solved - np.log(precision), axis=(1, 2))
        constant += np.log(dilution).sum(axis=1)

        (n_spreads, n_groups, _), n_templates = precision.shape, len(templates)
        weighted = precision[:, :, None] * templates
        rows = weighted.reshape(n_spreads, n_groups * n_templates, -1)
        quadratic = -(rows * coupling) @ rows.transpose(0, 2, 1)
        quadratic = quadratic.reshape(n_spreads, n_groups, n_templates, n_groups, n_templates)
        for group in range(n_groups):
            quadratic[:, group, :, group] += weighted[:, group] @ templates.T
        return cls(constant, solved @ templates.T, quadratic)

    def log_joint(self, choices: np.ndarray) -> np.ndarray:
        """Score (n_choices, n_groups) template choices at each spread and amplitude."""
        groups = np.arange(choices.shape[1])
        linear = self.linear[:, groups, choices].sum(axis=-1).T
        pairs = self.quadratic[:, groups[:, None], choices[:, :, None], groups, choices[:, None]]
        quadratic = pairs.sum(axis=(-1, -2)).T
        fit = AMPLITUDES * (linear[..., None] - AMPLITUDES * quadratic[..., None] / 2)
        return _LOG_PRIOR + fit - self.constant[:, None] / 2


def weigh(evidence: Evidence, log_prior: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return template choices and their probabilities by (choice, spread, amplitude).

    Each group chooses its template independently of the others, so that two groups are never
    assumed to differ. With ``log_prior`` None, group i takes template i.
    """
    _, n_groups, n_templates = evidence.linear.shape
    if log_prior is None:
        choices = np.arange(n_groups)[None]
        return choices, _softmax(evidence.log_joint(choices))
    if n_templates**n_groups <= _MAX_ENUMERATED:
        choices = np.array(list(product(range(n_templates), repeat=n_groups)))
        prior = log_prior[choices].sum(axis=1)[:, None, None]
        return choices, _softmax(evidence.log_joint(choices) + prior)
    choices = _gibbs(evidence, log_prior)
    return choices, _softmax(evidence.log_joint(choices), axis=(1, 2)) / len(choices)


def _gibbs(evidence: Evidence, log_prior: np.ndarray) -> np.ndarray:
    """Sample template choices when there are too many to list. The seed is fixed."""
    rng = np.random.default_rng(0)
    _, n_groups, n_templates = evidence.linear.shape
    groups, templates = np.arange(n_groups), np.arange(n_templates)
    choices = np.full((_N_CHAINS, n_groups), n_templates - 1)
    spread, amplitude = np.full(_N_CHAINS, 2), np.ones((_N_CHAINS, 1))
    for _ in range(_N_SWEEPS):
        for group in groups:
            block = evidence.quadratic[:, group]
            cross = block[spread[:, None], :, groups, choices]  # (chains, groups, templates)
            others = cross.sum(axis=1) - cross[:, group]
            own = block[:, templates, group, templates][spread]
            fit = amplitude * (evidence.linear[spread, group] - amplitude * (own / 2 + others))
            choices[:, group] = np.argmax(fit + log_prior + rng.gumbel(size=fit.shape), axis=1)
        scores = evidence.log_joint(choices).reshape(_N_CHAINS, -1)
        best = np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)
        spread, amplitude = best // len(AMPLITUDES), AMPLITUDES[best % len(AMPLITUDES), None]
    return choices
