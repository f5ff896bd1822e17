"""Tensors and arguments of the wrong type, in the public functions."""

import numpy as np
import pytest
import torch

import shotbench
from shotbench import InputError

FORMS = {
    "gradients": lambda tensor: tensor.requires_grad_(),
    "bfloat16": lambda tensor: tensor.bfloat16(),
    "float16": lambda tensor: tensor.half(),
    "lazy conjugate": lambda tensor: (1j * tensor).conj(),
    "sparse": lambda tensor: tensor.to_sparse(),
    "list of volumes": lambda tensor: list(tensor.bfloat16().requires_grad_()),
}


@pytest.fixture(scope="module")
def small():
    return shotbench.simulate(shotbench.Scenario(phantom="crossings", matrix=16, coils=2, directions=1))


@pytest.fixture
def ones(small):
    return torch.ones(small.acquisition.image_shape)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_an_image_may_be_any_tensor(small, ones, form):
    image, reference = form(3 * ones), form(2 * ones)
    assert shotbench.score(small, image, "nrmse", reference=reference) == {"nrmse": pytest.approx(0.5)}
    assert (shotbench.reconstruct(small.acquisition, lambda scan: image).image == 3).all()


@pytest.mark.parametrize("container", [tuple, list])
def test_a_method_may_return_its_image_and_phase_as_tensors(small, ones, container):
    phase = torch.full(small.truth.shot_phase.shape, 0.5, dtype=torch.bfloat16, requires_grad=True)
    result = shotbench.reconstruct(small.acquisition, lambda scan: container([ones, phase]))
    assert (result.image == 1).all() and (result.shot_phase == 0.5).all()


def test_a_method_may_return_a_tuple_of_one_image(small, ones):
    assert (shotbench.reconstruct(small.acquisition, lambda scan: (ones,)).image == 1).all()


def test_a_metric_may_return_a_tensor_of_one_number(small, ones):
    def loss(image):
        return torch.tensor([0.25], dtype=torch.bfloat16, requires_grad=True)

    assert shotbench.score(small, ones, loss) == {"loss": 0.25}


def test_the_encoding_takes_tensors(small):
    maps = torch.ones(2, 1, 16, 16, requires_grad=True)
    phase = torch.zeros(4, 1, 16, 16, dtype=torch.bfloat16)
    operator = shotbench.encoding(small.acquisition, coil_maps=maps, shot_phase=phase)
    kspace = operator(torch.ones(1, 16, 16, requires_grad=True))
    assert np.linalg.norm(kspace) == pytest.approx(np.sqrt(2 * 16 * 16))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda case: shotbench.score(case, case.truth.dwi, 5), "metrics must be a name"),
        (lambda case: shotbench.score(case, torch.ones(3, device="meta")), "the image cannot be read"),
        (lambda case: shotbench.fold(case), "cases must be a list"),
        (lambda case: shotbench.available(["methods"]), "must be one name"),
    ],
)
def test_a_wrong_type_can_be_caught_as_either_error(small, attempt, message):
    with pytest.raises(InputError, match=message) as caught:
        attempt(small)
    assert isinstance(caught.value, TypeError)
