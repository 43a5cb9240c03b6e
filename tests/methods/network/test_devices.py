"""Training asks nothing of a device that Apple's GPUs lack."""

import pytest
import torch
from helpers import make
from torch.utils._python_dispatch import TorchDispatchMode

from mne_eeg2erp.methods.network import training
from mne_eeg2erp.methods.network.light import solve_positive
from mne_eeg2erp.methods.network.losses import batch_losses


@pytest.mark.parametrize("size", [1, 3, 8])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_solutions_and_gradients_are_those_of_torch(size, scale):
    generator = torch.Generator().manual_seed(size)
    factors = torch.randn(5, size, 40, generator=generator)
    matrices = (scale * factors @ factors.mT).requires_grad_()
    values = (scale * torch.randn(5, size, 1, generator=generator)).requires_grad_()
    ours = solve_positive(matrices, values)
    theirs = torch.linalg.solve(matrices, values)[..., 0]
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=1e-6)
    gradients = [
        torch.autograd.grad(one.sin().sum(), [matrices, values]) for one in (ours, theirs)
    ]
    torch.testing.assert_close(*gradients, rtol=1e-4, atol=1e-6 / scale)


@pytest.mark.slow
def test_the_losses_need_no_linear_algebra_and_no_double_precision(train, monkeypatch):
    operations = set()
    dtypes = set()

    class Recorder(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            operations.add(str(function))
            dtypes.update(argument.dtype for argument in args if torch.is_tensor(argument))
            return function(*args, **kwargs or {})

    def recorded(*arguments):
        with Recorder():
            return batch_losses(*arguments)

    monkeypatch.setattr(training, "batch_losses", recorded)
    make("ERPEstimator").fit(train)
    assert "aten.convolution.default" in operations
    assert [name for name in operations if "linalg" in name and "vector_norm" not in name] == []
    assert torch.float64 not in dtypes
