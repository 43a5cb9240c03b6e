"""Turn an estimate on arrays into Evoked objects and draws in the input's channels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import mne
import numpy as np

from .arrays import Estimate
from .evoked import EstimatedEvoked, make_evoked
from .inputs.conditions import cell_weights, contrast_name
from .inputs.recording import Recording
from .inputs.settings import contrast_weights

_BLOCK_VALUES = 2**23  # draws are made in blocks of about 64 MB
_CONTRAST_DRAWS = 400


@dataclass
class Prediction:
    """An estimate together with the trials that it was made from."""

    recording: Recording
    groups: dict[str, np.ndarray]
    estimate: Estimate

    def __post_init__(self) -> None:
        """Put the mean and std into the input's order and units."""
        recording, bad = self.recording, ~self.recording.good
        self.estimate.mean = recording.trials.baselined(self.estimate.mean)
        self.mean = recording.to_input(recording.constrain(self.estimate.mean))
        self.std = recording.to_input(self.estimate.std)
        if bad.any():  # as in Epochs.average, a bad channel keeps its own mean
            recorded = recording.bad_trials()
            for mean, std, index in zip(self.mean, self.std, self.groups.values(), strict=True):
                mean[bad], std[bad] = np.nan_to_num(recorded[index].mean(axis=0)), np.nan
                if len(index) > 1:
                    std[bad] = recorded[index].std(axis=0, ddof=1) / np.sqrt(len(index))

    def evokeds(self) -> list[EstimatedEvoked]:
        """Return one result for each group."""
        # Picking channels costs more than copying info, so several results share one picking.
        alone = len(self.groups) == 1
        return [
            make_evoked(
                self.mean[row],
                self.std[row],
                self.recording.epochs.info if alone else self.recording.info,
                self.recording.trials.times,
                self.recording.epochs.baseline,
                comment=comment,
                nave=len(index),
                data_share=self.estimate.data_share[row],
                p_atypical=self.estimate.p_atypical,
                trial_weights=np.asarray(self.estimate.weights[row], float),
                narrow=self.recording.narrow if alone else None,
            )
            for row, (comment, index) in enumerate(self.groups.items())
        ]

    def averages(self) -> dict[str, mne.Evoked]:
        """Return each group's plain mean, on the channels and times of the estimates."""
        recording, found = self.recording, {}
        for mean, (name, index) in zip(self.mean, self.groups.items(), strict=True):
            data = recording.to_input(recording.trials.data[index].mean(axis=0, dtype=float))
            data[~recording.good] = mean[~recording.good]
            average = mne.EvokedArray(data, recording.info, comment=name, nave=len(index))
            found[name] = average.shift_time(recording.trials.times[0], relative=False)
        return found

    def draws(self, n_draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield joint draws in blocks of shape (n_groups, n_block, n_channels, n_times)."""
        recording, bad = self.recording, ~self.recording.good
        step = max(_BLOCK_VALUES // self.estimate.mean.size, 1)
        for start in range(0, n_draws, step):
            errors = self.estimate.draw(min(step, n_draws - start), rng)
            block = recording.to_input(recording.constrain(self.estimate.mean[:, None] + errors))
            white = rng.standard_normal(block[:, :, bad].shape)
            block[:, :, bad] = self.mean[:, None, bad] + white * self.std[:, None, bad]
            yield block

    def errors(
        self, n_draws: int, rng: np.random.Generator, views: list[tuple[np.ndarray, np.ndarray]]
    ) -> list[np.ndarray]:
        """Return joint errors at some sites and times, each (n_groups, n_draws, n_sites, n).

        A view is (n_sites, n_channels) weights on the input's good channels, and a mask of times.
        """
        recording, step = self.recording, max(_BLOCK_VALUES // 8 // self.estimate.mean.size, 1)
        spatial = recording.projector()
        mixings = [(weights @ recording.to_input(spatial)).astype("f4") for weights, _ in views]
        spans = [slice(mask.argmax(), mask.argmax() + mask.sum()) for _, mask in views]
        blocks = []
        for start in range(0, n_draws, step):
            block = self.estimate.draw(min(step, n_draws - start), rng).astype("f4", copy=False)
            blocks.append([m @ block[..., span] for m, span in zip(mixings, spans, strict=True)])
        return [np.concatenate(own, axis=1) for own in zip(*blocks, strict=True)]

    def coefficients(self, weights: Mapping[str, float]) -> np.ndarray:
        """Return a contrast's weight for each group."""
        weights = cell_weights(contrast_weights(weights), self.groups)
        return np.array([weights.get(name, 0) for name in self.groups], float)

    def contrast(self, weights: Mapping[str, float]) -> EstimatedEvoked:
        """Return a weighted sum of the groups."""
        coefficients = self.coefficients(weights)
        used = coefficients != 0
        exact, everyone = self.estimate.sum_variance, coefficients
        coefficients, mean = coefficients[used], self.mean[used]
        variance = np.tensordot(coefficients**2, self.std[used] ** 2, 1)
        if exact is not None:
            good = self.recording.good
            variance[good] = self.recording.to_input(np.sqrt(exact(everyone)))[good] ** 2
        elif not self.estimate.independent_groups:
            # Draws give only the ratio to the independent case, which is far less noisy.
            joint, separate = np.zeros((2, *variance.shape))
            for block in self.draws(_CONTRAST_DRAWS, np.random.default_rng(0)):
                errors = coefficients[:, None, None, None] * (block[used] - mean[:, None])
                joint += np.sum(errors.sum(axis=0) ** 2, axis=0)
                separate += np.sum(errors**2, axis=(0, 1))
            variance *= np.divide(joint, separate, out=np.ones_like(joint), where=separate > 0)
        counts = np.array([len(index) for index in self.groups.values()])[used]
        return make_evoked(
            np.tensordot(coefficients, mean, 1),
            np.sqrt(variance),
            self.recording.info,
            self.recording.trials.times,
            self.recording.epochs.baseline,
            comment=contrast_name(contrast_weights(weights)),
            nave=float(1 / np.sum(coefficients**2 / counts)),  # as mne.combine_evoked counts
            data_share=np.average(self.estimate.data_share[used], weights=np.abs(coefficients)),
            p_atypical=self.estimate.p_atypical,
        )
