"""The network's parts against worked cases, and its training."""

import math
from collections import Counter

import mne
import numpy as np
import pytest
import torch
from helpers import (
    TINY,
    allow_unusual,
    assert_close,
    assert_finite,
    assert_same_estimate,
    from_array,
    small_study,
    warns,
)
from scipy import special, stats

from mne_eeg2erp import BayesEstimator, ERPEstimator, MeanEstimator
from mne_eeg2erp.core.arrays import Trials
from mne_eeg2erp.methods.calibration import ByCount
from mne_eeg2erp.methods.network import config, from_trials, losses, training
from mne_eeg2erp.methods.network.autoencoder import Autoencoder
from mne_eeg2erp.methods.network.batches import Batches
from mne_eeg2erp.methods.network.drawing import DrawnBatches
from mne_eeg2erp.methods.network.examples import ExampleMaker, Scaler, draw_count
from mne_eeg2erp.methods.network.inference import pool
from mne_eeg2erp.methods.network.layers import GatedUnit, Resample
from mne_eeg2erp.methods.network.training_cells import Cell
from mne_eeg2erp.methods.network.validation import lower_bound
from mne_eeg2erp.viz import classify_latents

pytestmark = allow_unusual


def make_batches(grid, batch_size=8):
    """Trial i is one at sample i, so an average shows which trials went into it."""
    live = np.ones(1, bool)
    trials = Trials(
        np.eye(10, dtype="f4")[:, None], np.full(10, "a"), live, ~live, ["a"], np.arange(10.0), 1
    )
    cells = [Cell(subject, task, trials, None) for subject, task in grid]
    architecture = config.Architecture(1, 10, 8, 1, 1)
    maker = ExampleMaker(cells, Scaler(np.zeros((1, 1)), np.ones((1, 1))), architecture, 0)
    return Batches(maker, config.Schedule(10, batch_size, 1e-3, 1, 0))


@pytest.mark.parametrize(("annealing", "scale"), [(0, [1, 1]), (0.5, [2, 0.75]), (1, [3, 0.5])])
def test_likelihood_is_gaussian(annealing, scale):
    mean = [1.0, -1.0]
    target = [2.0, 1.0]
    loss = losses.likelihood_loss(
        torch.tensor(mean), torch.tensor([3, 0.5]), torch.tensor(target), annealing
    )
    assert loss.item() == pytest.approx(
        -stats.norm.logpdf(target, mean, scale).mean() - 0.5 * math.log(2 * math.pi)
    )


def test_contrastive_loss_on_a_full_grid():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 2, 5))  # 3 subjects, 2 tasks
    similarity = np.zeros((3, 3))
    for i, j, task in np.ndindex(3, 3, 2):
        a = first[i, task]
        b = second[j, task]
        similarity[i, j] += a @ b / np.linalg.norm(a) / np.linalg.norm(b) / 0.5
    expected = -np.mean([np.diag(special.log_softmax(similarity, axis)) for axis in (0, 1)])
    cells = torch.tensor([[s, t] for s in (4, 7, 9) for t in (0, 3)])
    latents = (torch.tensor(z.reshape(6, 5)) for z in (first, second))
    assert losses.contrastive_loss(*latents, *cells.T, torch.tensor(0.5)).item() == pytest.approx(
        expected
    )


def test_contrastive_loss_with_missing_cells_or_one_class():
    # Subjects 0 and 1 share task 0 and are orthogonal; subject 2 shares nothing with them.
    latents = torch.eye(3)
    subjects = torch.tensor([0, 1, 2])
    tasks = torch.tensor([0, 0, 1])
    loss = losses.contrastive_loss(latents, latents, subjects, tasks, torch.tensor(1.0))
    assert loss.item() == pytest.approx(2 / 3 * math.log(1 + math.exp(-2)))
    assert losses.contrastive_loss(latents, latents, 0 * tasks, subjects, torch.tensor(1.0)) == 0


@pytest.mark.slow
def test_permutation_loss_swaps_within_subject_and_within_task():
    class Additive:
        """Its output is the subject latent plus the task latent."""

        log_floor = torch.zeros(())
        log_temperatures = torch.zeros(2)

        def __init__(self, subject, task):
            self.latents = [
                torch.tensor(z, dtype=torch.float32).repeat(2)[:, None, None]
                for z in (subject, task)
            ]

        def encode(self, inputs, counts):
            return self.latents

        def decode(self, subject, task, counts):
            return subject + task, torch.ones_like(subject)

    batch = make_batches([(0, 0), (0, 1), (1, 0), (1, 1)])[0]
    batch = batch._replace(targets=np.array([11, 12, 21, 22] * 2, "f4")[:, None, None])
    with torch.random.fork_rng():
        torch.manual_seed(0)
        split, mixed = (
            [losses.batch_losses(network, batch, 1) for _ in range(300)]
            for network in (
                Additive([10, 10, 20, 20], [1, 2, 1, 2]),
                Additive([11, 12, 21, 22], [0] * 4),
            )
        )
    assert all(of_batch["permutation"] == 0 for of_batch in split)
    assert all(of_batch["likelihood"] == 0 for of_batch in split + mixed)
    # Half the time a subject's two latents swap, which misses by 1 and costs 0.5.
    assert np.mean([of_batch["permutation"].item() for of_batch in mixed]) == pytest.approx(
        0.25, abs=0.03
    )


def test_inputs_and_targets_never_overlap():
    batches = make_batches([(0, 0)])
    drawn = [batches[step] for step in range(100)]
    inputs, targets = (
        np.concatenate([getattr(b, key) for b in drawn])[:, 0] for key in ("inputs", "targets")
    )
    assert (inputs.any(axis=0) ^ targets.any(axis=0)).all()  # fixed, disjoint halves
    assert inputs.any(axis=0).sum() == 5
    assert (targets > 0.21).any()  # bootstrapped


def test_counts_are_drawn_in_proportion_to_one_over_k():
    rng = np.random.default_rng(0)
    counts = Counter(draw_count(4, rng) for _ in range(10000))
    assert [counts[k] / 10000 for k in range(1, 5)] == pytest.approx(
        [0.48, 0.24, 0.16, 0.12], abs=0.015
    )


def test_large_grid_is_subsampled():
    batches = make_batches([(s, t) for s in range(28) for t in range(14)], batch_size=32)
    drawn = [batches[step] for step in range(60)]
    assert {(len(set(b.subjects)), len(set(b.tasks)), len(b.inputs)) for b in drawn} == {
        (4, 4, 32)
    }
    assert len({s for b in drawn for s in b.subjects}) == 28


def test_only_the_gate_is_normalised():
    unit = GatedUnit(2, 3)
    signal = torch.randn(1, 2, 40)
    assert_close(unit(10 * signal).detach().numpy(), 10 * unit(signal).detach().numpy(), 1e-3)


def test_residual_is_interpolated():
    layer = Resample(1, upsample=False, plain=False)
    torch.nn.init.zeros_(layer.unit.convolution.weight)
    assert layer(torch.arange(6.0)[None, None]).flatten().tolist() == [0.5, 2.5, 4.5]


@pytest.mark.slow
def test_published_size():
    paper = ERPEstimator.from_paper()
    assert (paper.anchor, paper.published, paper.n_epochs, paper.learning_rate) == (
        False,
        True,
        200,
        4e-4,
    )
    with torch.device("meta"):
        network = Autoencoder(
            config.design((30, 256), True, (), paper.width, paper.n_stages, paper.n_layers)
        )
        subject, task = network.encode(torch.zeros(1, 30, 256), torch.ones(1))
    assert subject.shape == task.shape == (1, 8, 16)
    assert network.architecture.n_heads == 8
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(23.0e6, rel=0.01)


@pytest.mark.slow
def test_one_cycle_matches_torch():
    optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)], 1, momentum=0.9)
    scheduler = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1, total_steps=1000, pct_start=0.3)
    for step in range(999):
        assert training.one_cycle((step + 0.5) / 1000, 0.3) == pytest.approx(
            scheduler.get_last_lr()[0], abs=0.005
        )
        optimizer.step()
        scheduler.step()


def test_inverse_variance_pooling():
    assert pool(np.array([0.0, 5.0]), np.array([1.0, 2.0])) == pytest.approx((1, math.sqrt(1.6)))


def test_share_needs_agreement_between_subjects():
    assert lower_bound(np.array([0.5, 0.5, 0.5]), np.ones(3)) == pytest.approx(0.5)
    assert lower_bound(np.array([3.0, -1.0, -0.5]), np.ones(3)) == 0
    assert lower_bound(np.array([0.9]), np.ones(1)) == 0


@pytest.mark.slow
def test_share_blends_the_network_into_the_anchor(bayes, train, new):
    estimator = ERPEstimator(**TINY).fit(train)
    estimates = []
    assert estimator.network_share_(200) == 0
    for share in (0, 0.5, 1):
        estimator.network_share_ = ByCount.constant(share)
        estimates.append(estimator.predict(new[:2]))
    assert_same_estimate(estimates[0], bayes.predict(new[:2]), 0)
    assert np.abs(estimates[2].data - estimates[0].data).max() > 0
    assert_close(estimates[1].data, (estimates[0].data + estimates[2].data) / 2)


@pytest.mark.slow
def test_training_stops_when_it_earns_nothing():
    rng = np.random.default_rng(0)
    wave = np.hanning(40)  # people differ in size alone
    subjects = [
        from_array(rng.normal(rng.normal(1, 0.3) * wave, 1, (40, 2, 40))) for _ in range(16)
    ]
    options = dict(width=8, n_stages=2, batch_size=8)
    with mne.utils.catch_logging("info") as log:
        estimator = ERPEstimator(**options).fit(subjects)
    assert len(estimator.history_) < 4
    assert estimator.network_share_(1) == estimator.network_gain_ == 0
    assert "The network added nothing" in log.getvalue()
    assert len(ERPEstimator(n_epochs=1, **options).fit(subjects).history_) == 12


@pytest.mark.slow
def test_failing_gpu_falls_back(train, monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    with warns("gpu_failed", device="mps"):
        assert ERPEstimator(**TINY).fit(train).history_
    monkeypatch.setattr(from_trials, "choose_device", lambda device: torch.device("meta"))
    with warns("gpu_failed", device="meta"):  # now in training
        assert ERPEstimator(**TINY).fit(train).history_


@pytest.mark.slow
def test_published_network_learns():
    subjects = small_study(24, 30, n_channels=1).epochs
    estimator = ERPEstimator(anchor=False, published=True, n_stages=1, n_epochs=30).fit(
        subjects[:12]
    )
    assert estimator.score(subjects[12:]) > 0.1 > -0.3 > MeanEstimator().score(subjects[12:])
    assert len(estimator.validation_subjects_) == 3
    assert estimator.history_[-1]["likelihood"] < estimator.history_[0]["likelihood"]


@pytest.mark.slow
def test_default_network_uses_its_input_on_many_channels():
    subjects = small_study(18, 20, n_channels=32, random_state=2).epochs
    estimator = ERPEstimator(anchor=False, n_epochs=3).fit(subjects[:12])
    errors = []
    swapped = []
    for epochs, other in zip(subjects[12:], subjects[11:], strict=False):
        target = epochs["target"][5:].average().data
        errors.append(np.sum((estimator.predict(epochs["target"][:5]).data - target) ** 2))
        if other is not subjects[11]:
            swapped.append(np.sum((estimator.predict(other["target"][:5]).data - target) ** 2))
    assert np.mean(errors[1:]) < 0.7 * np.mean(swapped)
    assert (
        estimator.score(subjects[12:])
        > BayesEstimator().fit(subjects[:12]).score(subjects[12:]) - 0.08
    )
    classified = classify_latents(estimator, subjects[12:])
    accuracy = classified.set_index(["label", "latent"])["accuracy"]
    assert accuracy["subject", "subject"] > accuracy["subject", "task"] + 0.2


@pytest.mark.slow
def test_best_weights_are_kept():
    batches = make_batches([(0, 0), (1, 0)])
    batches.schedule.n_checks = 3
    network = Autoencoder(batches.maker.architecture)
    seen = []
    scores = iter([0.1, 0.7, 0.3])

    def validate():
        seen.append(network.log_floor.item())
        return next(scores)

    training.Trainer(network, batches, validate).run(None, "")
    assert len(set(seen)) == 3
    assert network.log_floor.item() == seen[1]


@pytest.mark.slow
@pytest.mark.parametrize("ablations", [*config.ABLATIONS, ("no_variance", "no_count")])
def test_ablations(train, new, ablations):
    evoked = ERPEstimator(anchor=False, ablations=ablations, **TINY).fit(train).predict(new[:5])
    assert_finite(evoked)
    full = ERPEstimator.from_paper(**TINY).fit(train).predict(new[:5])
    assert np.abs(evoked.data - full.data).max() > 1e-8


@pytest.mark.slow
def test_transform(train, new):
    estimator = ERPEstimator(**TINY).fit([epochs["target"] for epochs in train])  # one task
    subject, task = estimator.transform(new, n_trials=5)
    assert subject.shape == task.shape == (4, 6 * 51 + 8 * 13)
    assert_close(estimator.transform(new[5:10], 5).task[0], task[1], 1e-4)


@pytest.mark.slow
def test_reproducible(train, new):
    first, again, other = (
        ERPEstimator(anchor=False, random_state=s, **TINY).fit(train).predict(new)
        for s in (1, 1, 2)
    )
    assert_same_estimate(first, again, 0)
    assert not np.array_equal(first.data, other.data)


@pytest.mark.slow
@pytest.mark.parametrize("source", [Batches, DrawnBatches])
def test_interrupt_and_resume(train, new, tmp_path, monkeypatch, source):
    options = TINY | dict(anchor=source is DrawnBatches, published=source is Batches, n_epochs=2)
    whole = ERPEstimator(**options).fit(train)
    draw = source.__getitem__

    def interrupt(self, step):
        if step == 7:
            raise KeyboardInterrupt
        return draw(self, step)

    estimator = ERPEstimator(checkpoint=tmp_path / "checkpoint", **options)
    monkeypatch.setattr(source, "__getitem__", interrupt)
    with warns("training_interrupted", step=7):
        assert_finite(estimator.fit(train).predict(new))
    steps = []
    monkeypatch.setattr(
        source, "__getitem__", lambda self, step: steps.append(step) or draw(self, step)
    )
    estimator.fit(train)
    assert steps[0] == 6  # the last validation before the interruption
    assert [row["likelihood"] for row in estimator.history_] == [
        row["likelihood"] for row in whole.history_
    ]
    assert_close(estimator.transform(new).task, whole.transform(new).task, 0)
    with pytest.raises(ValueError, match="not a checkpoint of a fit with these data"):
        estimator.fit(train[1:])


@pytest.mark.slow
def test_progress_bar(train, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    ERPEstimator(verbose=True, **TINY).fit(train)
    assert "Training" in capsys.readouterr().err
    BayesEstimator(verbose=False).fit(train)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (dict(ablations=["no_count"]), "anchor=False"),
        (dict(anchor=False, ablations=["typo"]), "must be one of"),
        (dict(anchor=False, use_labels=True), "Only the anchor"),
        (dict(width=0), "width must be"),
        (dict(device="abacus"), "Pass 'cpu'"),
        (dict(validation=["nobody"]), "must name some"),
    ],
)
def test_bad_parameters(train, params, message):
    with pytest.raises(ValueError, match=message):
        ERPEstimator(**params).fit(train)


def test_training_takes_each_scheduled_step_once():
    batches = make_batches([(0, 0), (1, 0)])
    batches.schedule.n_checks = 3
    network = Autoencoder(batches.maker.architecture)
    trainer = training.Trainer(network, batches, None)
    trainer.run(None, "")
    assert trainer.optimizer.state[network.log_floor]["step"] == batches.schedule.n_steps


@pytest.mark.parametrize("plain", [False, True])
def test_latents_take_both_signs(plain):
    torch.manual_seed(0)
    network = Autoencoder(config.Architecture(2, 32, 8, 1, 1, plain=plain))
    for latent in network.encode(torch.randn(16, 2, 32), torch.ones(16)):
        assert 0.1 < (latent < 0).float().mean() < 0.9
