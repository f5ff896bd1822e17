import pickle

import pydantic
import pytest
import torch

from shotbench import InputError, Scenario

COPIES = {
    "replace": lambda scenario, keys: scenario.replace(**keys),
    "copy.replace": lambda scenario, keys: scenario.__replace__(**keys),
    "model_copy": lambda scenario, keys: scenario.model_copy(update=keys),
}
copies = pytest.mark.parametrize("copy", COPIES.values(), ids=COPIES)


@copies
@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"coils": 8}, {"shots": 2, "matrix": [32, 48]}),
        ({"coils": 8}, {"patient": "restless"}),
        ({"patient": "restless", "motion_mm": 3}, {"patient": "still"}),
        ({"patient": "restless", "motion_mm": 1}, {"patient": "none"}),
        ({"patient": "restless"}, {"phantom": "crossings"}),
        ({"phantom": "brainweb"}, {"phantom": "brain"}),
        ({}, {"gradient_file": "tables/mine.b"}),
        ({"phantom": "data/dwi.nii"}, {"snr": 10}),
        ({"coils": 8}, {"coils": None}),
        ({}, {"kspace": "scan.npy", "axes": "y x coil"}),
    ],
)
def test_a_copy_is_the_scenario_written_with_the_changes(copy, keys, changes):
    original = pickle.loads(pickle.dumps(Scenario(**keys)))
    made, written = copy(original, changes), Scenario(**keys | changes)
    assert made == written and hash(made) == hash(written)
    assert original == Scenario(**keys)


@copies
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shots": -1}, "shots = -1 is not valid"),
        ({"shot": 2}, "did you mean 'shots'"),
        ({"patient": ["still"]}, "unknown patient"),
        ({"trajectory": "spiral"}, "'partial_fourier' needs trajectory"),
        ({"navigators": torch.ones(3)}, "navigators"),
    ],
)
def test_a_copy_is_validated(copy, changes, message):
    with pytest.raises(InputError, match=message):
        copy(Scenario(partial_fourier=0.75), changes)


def test_only_model_copy_keeps_the_defaults_of_the_original():
    assert Scenario().replace(coils=8).replace(trajectory="spiral").shots == 22
    assert Scenario(shots=4).replace(trajectory="spiral").shots == 4
    assert Scenario().model_copy(update={"trajectory": "spiral"}).shots == 4


def test_the_deprecated_copy_is_validated():
    with pytest.warns(DeprecationWarning), pytest.raises(InputError, match="shots"):
        Scenario().copy(update={"shots": -1})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: setattr(Scenario(), "shots", 2), r"scenario\.replace\(shots=\.\.\.\)"),
        (lambda: delattr(Scenario(), "shots"), "cannot be changed"),
        (lambda: Scenario.model_validate({"shots": -1}), "^shots = -1 is not valid"),
        (lambda: Scenario.model_validate_json("{"), "Invalid JSON"),
    ],
)
def test_a_refusal_by_pydantic_can_be_caught_as_either_error(attempt, message):
    with pytest.raises(InputError, match=message) as caught:
        attempt()
    assert isinstance(caught.value, pydantic.ValidationError)
