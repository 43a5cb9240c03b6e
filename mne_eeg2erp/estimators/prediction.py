"""Turn an estimate on arrays into Evoked objects and draws in the input's channels."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import mne
import numpy as np

from ..core.arrays import MAX_DRAWN_VALUES, Estimate, Trials, View
from ..data.conditions import cell_weights, contrast_name, contrast_weights
from ..data.layout import Layout
from ..data.settings import check_limit
from ..data.subject import Subject
from ..data.trials import Constraint, Output
from ..evoked import EstimatedEvoked, make_evoked

_BLOCK_VALUES = 2**23  # draws are made in blocks of about 64 MB
_MEASURED_VALUES = 2**22  # errors in a block of sites, in single precision
_CONTRAST_DRAWS = 400  # for the correlation between conditions, where no formula gives it


def _check_drawn(n_values: int) -> None:
    remedy = "Lower n_draws, or take fewer conditions, channels or samples at a time."
    check_limit(n_values, MAX_DRAWN_VALUES, "values to draw", remedy)


@dataclass
class Prediction:
    """An estimate together with the trials that it was made from."""

    subject: Subject
    layout: Layout
    trials: Trials
    groups: dict[str, np.ndarray]
    estimate: Estimate

    def __post_init__(self) -> None:
        """Put the mean and std into the input's order and units."""
        self.output = Output(self.subject, self.layout)
        self._constraint = Constraint(self.trials, self.output.epochs.info, self.layout.ch_types)
        bad = ~self.output.good
        self.estimate.mean = self.trials.baselined(self.estimate.mean)
        self.mean = self.output.of(self._constraint.apply(self.estimate.mean))
        self.std = self.output.of(self.estimate.std)
        if bad.any():  # as in Epochs.average, a bad channel keeps its own mean
            recorded = self.output.bad_trials()
            for mean, std, index in zip(self.mean, self.std, self.groups.values(), strict=True):
                mean[bad] = np.nan_to_num(recorded[index].mean(axis=0))
                if len(index) > 1:
                    std[bad] = recorded[index].std(axis=0, ddof=1) / np.sqrt(len(index))
                else:
                    std[bad] = np.nan

    def evokeds(self) -> list[EstimatedEvoked]:
        """Return one result for each group."""
        # Picking channels costs more than copying info, so several results share one picking.
        is_single = len(self.groups) == 1
        return [
            make_evoked(
                self.mean[row],
                self.std[row],
                self.output.epochs.info if is_single else self.output.info,
                self.trials.times,
                self.output.epochs.baseline,
                comment=comment,
                nave=len(index),
                data_share=self.estimate.data_share[row],
                p_atypical=self.estimate.p_atypical,
                trial_weights=np.asarray(self.estimate.weights[row], float),
                narrow=self.output.narrow if is_single else None,
            )
            for row, (comment, index) in enumerate(self.groups.items())
        ]

    def averages(self) -> dict[str, mne.Evoked]:
        """Return each group's plain average, on the channels and times of the estimates."""
        averages = {}
        for mean, (name, index) in zip(self.mean, self.groups.items(), strict=True):
            data = self.trials.data[index].mean(axis=0, dtype=float)
            for key, is_flat in self.subject.flat.items():  # there a trial recorded nothing
                if len(recorded := index[~is_flat[index]]):
                    row = self.layout.keys.index(key)
                    data[row] = self.trials.data[recorded, row].mean(axis=0)
            data = self.output.of(data)
            data[~self.output.good] = mean[~self.output.good]
            average = mne.EvokedArray(data, self.output.info, comment=name, nave=len(index))
            average.baseline = self.output.epochs.baseline
            averages[name] = average.shift_time(self.trials.times[0], relative=False)
        return averages

    def draws(self, n_draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield joint draws in blocks of shape (n_groups, n_block, n_channels, n_times)."""
        bad = ~self.output.good
        step = max(_BLOCK_VALUES // self.estimate.mean.size, 1)
        for start in range(0, n_draws, step):
            errors = self.estimate.draw(min(step, n_draws - start), rng)
            block = self.output.of(self._constraint.apply(self.estimate.mean[:, None] + errors))
            white = rng.standard_normal(block[:, :, bad].shape)
            block[:, :, bad] = self.mean[:, None, bad] + white * self.std[:, None, bad]
            yield block

    def sample(self, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """Return all draws, shape (n_groups, n_draws, n_channels, n_times)."""
        _check_drawn(n_draws * self.mean.size)
        return np.concatenate(list(self.draws(n_draws, rng)), axis=1)

    def errors(
        self, n_draws: int, rng: np.random.Generator, views: list[tuple[np.ndarray, np.ndarray]]
    ) -> list[np.ndarray]:
        """Return errors at some sites and times, each (n_groups, n_draws, n_sites, n_samples).

        A view is (n_sites, n_channels) weights on the input's good channels, and a mask of times.
        The errors are joint over groups and times, but need not be over sites.
        """
        n_measured = sum(len(weights) * int(mask.sum()) for weights, mask in views)
        _check_drawn(n_draws * len(self.groups) * n_measured)
        spatial = self.output.of(self._constraint.projector())
        in_model = []
        for weights, mask in views:
            first = mask.argmax()
            samples = slice(first, first + mask.sum())
            in_model.append(View((weights @ spatial).astype(np.float32), samples))
        draw_in_view = self.estimate.draw_in_view
        if draw_in_view is None:
            return self._errors_by_way_of_channels(n_draws, rng, in_model)
        # Every block of sites starts from one seed, so a site does not depend on the others.
        seed = rng.integers(2**63)
        n_groups, _, n_times = self.estimate.mean.shape
        step = max(_MEASURED_VALUES // (n_groups * n_draws * n_times), 1)
        errors = []
        for view in in_model:
            blocks = []
            for sites in np.split(view.sites, range(step, len(view.sites), step)):
                block = draw_in_view(
                    n_draws, np.random.default_rng(seed), View(sites, view.samples)
                )
                blocks.append(block.astype(np.float32, copy=False))
            errors.append(np.concatenate(blocks, axis=2))
        return errors

    def _errors_by_way_of_channels(
        self, n_draws: int, rng: np.random.Generator, views: list[View]
    ) -> list[np.ndarray]:
        step = max(_BLOCK_VALUES // 8 // self.estimate.mean.size, 1)
        blocks = []
        for start in range(0, n_draws, step):
            n_in_block = min(step, n_draws - start)
            block = self.estimate.draw(n_in_block, rng).astype(np.float32, copy=False)
            blocks.append([view.of(block) for view in views])
        return [np.concatenate(of_view, axis=1) for of_view in zip(*blocks, strict=True)]

    def coefficients(self, weights: Mapping[str, float]) -> np.ndarray:
        """Return a contrast's weight for each group."""
        weights = cell_weights(contrast_weights(weights), self.groups)
        return np.array([weights.get(name, 0) for name in self.groups], float)

    def contrast(self, weights: Mapping[str, float]) -> EstimatedEvoked:
        """Return a weighted sum of the groups."""
        of_all_groups = self.coefficients(weights)
        is_used = of_all_groups != 0
        coefficients = of_all_groups[is_used]
        exact_variance = self.estimate.sum_variance
        mean = self.mean[is_used]
        variance = np.tensordot(coefficients**2, self.std[is_used] ** 2, 1)
        if exact_variance is not None:
            good = self.output.good
            exact_std = self.output.of(np.sqrt(exact_variance(of_all_groups)))
            variance[good] = exact_std[good] ** 2
        elif not self.estimate.independent_groups:
            # Draws give only the ratio to the independent case, which is far less noisy.
            joint = np.zeros(variance.shape)
            separate = np.zeros(variance.shape)
            for block in self.draws(_CONTRAST_DRAWS, np.random.default_rng(0)):
                errors = coefficients[:, None, None, None] * (block[is_used] - mean[:, None])
                joint += np.sum(errors.sum(axis=0) ** 2, axis=0)
                separate += np.sum(errors**2, axis=(0, 1))
            variance *= np.divide(joint, separate, out=np.ones_like(joint), where=separate > 0)
        counts = np.array([len(index) for index in self.groups.values()])[is_used]
        return make_evoked(
            np.tensordot(coefficients, mean, 1),
            np.sqrt(variance),
            self.output.info,
            self.trials.times,
            self.output.epochs.baseline,
            comment=contrast_name(contrast_weights(weights)),
            nave=float(1 / np.sum(coefficients**2 / counts)),  # as mne.combine_evoked counts
            data_share=np.average(self.estimate.data_share[is_used], weights=np.abs(coefficients)),
            p_atypical=self.estimate.p_atypical,
        )


def average_comment(subject: Subject) -> str:
    """Return the comment that ``epochs.average()`` would give all of a subject's trials."""
    names = list(dict.fromkeys(name for part in subject.parts for name in part.epochs.event_id))
    if len(names) == 1:
        return names[0]
    counts = Counter(subject.labels)
    return " + ".join(f"{counts[name] / subject.n_trials:.2f} × {name}" for name in names)
