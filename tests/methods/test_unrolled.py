import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import torch

import shotbench
from shotbench.core.trained_network import CURVES
from shotbench.methods.learned import network, trials
from shotbench.methods.learned.parameters import UnrolledParameters
from shotbench.methods.learned.splits import Samples
from shotbench.methods.multi_volume.model import MultiVolumeParameters, multi_volume_model
from shotbench.recon.volumes import volumes
from tests.battery import dense, relative_error
from tests.scans import TINY_NETWORK, error, simulate

NOISY = {"matrix": 48, "coils": 8, "shots": 3, "directions": 8, "snr": 10}
QUICK = {"epochs": 6, "features": 16, "blocks": 2}
each_algorithm = pytest.mark.parametrize("algorithm", ["columns", "paper"])


@pytest.fixture(scope="module")
def small():
    return simulate(matrix=(20, 40), shots=2, directions=2, snr=20, phase_strength=1)


@pytest.fixture(scope="module")
def samples(small):
    scan = small.acquisition
    model = multi_volume_model(volumes(scan, scan.coil_maps, scan.bvals == 0), MultiVolumeParameters())
    return model, Samples.of(model, 2.0, True, torch.device("cpu"))


def run(case, **parameters):
    return shotbench.reconstruct(case.acquisition, "unrolled-admm", **TINY_NETWORK | parameters)


@pytest.mark.slow
def test_it_learns_to_beat_llr_and_its_weights_serve_another_slice(tmp_path):
    here, there = (shotbench.simulate(shotbench.Scenario(**NOISY, slice_mm=z), z) for z in (16, 30))
    own = error(here, "unrolled-admm", **QUICK, save_weights=tmp_path / "w.h5")
    assert own < min(error(here, "llr"), 0.6 * error(here, "muse"))
    assert error(there, "unrolled-admm", load_weights=tmp_path / "w.h5") < 0.6 * error(there, "muse")
    with pytest.raises(shotbench.InputError, match="times their noise, so they do not suit this scan"):
        error(simulate(**NOISY | {"snr": 200}), "unrolled-admm", load_weights=tmp_path / "w.h5")


@pytest.mark.slow
def test_the_defaults_hold_for_many_directions():
    case = simulate(matrix=24, coils=8, shots=2, directions=60, snr=10, phase_strength=1)
    assert error(case, "unrolled-admm", epochs=3) < 0.7 * error(case, "muse")


def test_each_view_is_undone():
    """With filters that have every symmetry of the square, all views agree; with others, none do."""
    prior = network.Prior(2, UnrolledParameters(real=False, rho=1.0, features=3, blocks=1))
    draw = network.generator(0)
    images = torch.randn((2, 1, 5, 7), dtype=torch.complex64, generator=draw)
    with torch.no_grad():
        for values in prior.parameters():
            values.normal_(generator=draw)
        views = [prior(images, view).numpy() for view in range(network.VIEWS)]
        assert all(relative_error(a, b) > 0.01 for a, b in combinations(views, 2))
        for values in (values for values in prior.parameters() if values.ndim == 4):
            values.copy_(values[..., :1, :1].clone().expand(values.shape))
        views = [prior(images, view).numpy() for view in range(network.VIEWS)]
        assert all(relative_error(a, b) < 1e-5 for a, b in combinations(views, 2))


@pytest.mark.slow
def test_the_papers_algorithm_learns_too():
    keys = {"matrix": 32, "coils": 8, "shots": 2, "acceleration": 2, "partial_fourier": 0.625, "snr": 20}
    case = shotbench.simulate(shotbench.Scenario(**keys))
    result = run(case, algorithm="paper", epochs=3, repetitions=12, features=16)
    assert result.training["training_loss"][-1] < result.training["training_loss"][0]
    assert shotbench.score(case, result, "nrmse_dw")["nrmse_dw"] < 0.9 * error(case, "muse")


def test_the_unrolls_are_the_papers_updates(samples):
    """Eq. 3 with dense matrices, and a prior that is a plain function."""
    model, _ = samples
    shape, rho = (3, 1, 20, 40), 0.05
    inverse = np.linalg.inv(dense(model.normal, shape).real + rho / 2 * np.eye(2400))
    rhs = model.rhs.real.ravel().astype(float)
    v, u, expected = rhs, 0, []
    for _ in range(4):
        expected.append(x := inverse @ (rhs + rho / 2 * (v - u)))
        v = 0.9 * np.tanh(x + u)
        u = u + x - v
    scheme = network.Scheme(False, 4, 1, rho / 2, 0)
    arguments = scheme, torch.tensor(rhs), torch.tensor(expected[0])
    found = network.admm(lambda z: 0.9 * z.tanh(), lambda b, _: torch.tensor(inverse) @ b, *arguments)
    assert relative_error(np.array([x.numpy() for x in found]), np.array(expected)) < 1e-12


def test_the_samples_are_the_models(samples):
    model, whole = samples
    encoding, data = whole.weighted()
    assert relative_error(2.0 * encoding.adjoint(data).numpy(), model.rhs) < 1e-5
    assert relative_error(encoding.normal(torch.tensor(model.rhs)).numpy(), model.normal(model.rhs)) < 1e-5


@pytest.mark.parametrize("hybrid", [False, True])
def test_outside_the_centre_each_sample_is_in_one_of_three_sets(samples, hybrid):
    whole = Samples.of(samples[0], 1.0, hybrid, torch.device("cpu"))
    rest, validation = whole.divided(0.2, network.generator(0))
    shares = np.array([one.shares.numpy() for one in (*rest.divided(0.4, network.generator(1)), validation)])
    assert np.allclose(shares.sum(axis=0), 1)
    ky, kx = np.broadcast_arrays(whole.ky.numpy(), np.arange(40) - 20)
    centre = abs(ky) <= 2 if hybrid else np.isin(ky, range(-4, 4)) & np.isin(kx, range(-4, 4))
    assert np.allclose(shares[:, centre].T, [0.48, 0.32, 0.2] if hybrid else [1, 0, 0])
    assert set(shares[:, ~centre].flat) == {0, 1}
    assert shares[:, ~centre].mean(axis=1) == pytest.approx([0.48, 0.32, 0.2], abs=0.03)


def test_shared_lines_have_independent_noise_in_each_set(samples):
    noise = torch.randn((3, 2, 40, 10, 40), dtype=torch.complex64, generator=network.generator(0))
    whole = replace(samples[1], values=1 + 3 * noise, variance=9.0, ky=0 * samples[1].ky)
    rest, validation = whole.divided(0.2, network.generator(1))
    sets = [*rest.divided(0.4, network.generator(2)), validation]
    errors = [((one.values - 1) * one.shares.sqrt() / 3).flatten().numpy() for one in sets]
    assert np.abs(np.cov(errors) - np.eye(3)).max() < 0.02
    assert np.abs(np.mean(errors, axis=1)).max() < 0.02


@pytest.mark.slow
@each_algorithm
def test_training_is_seeded_and_leaves_pytorch_as_it_was(small, algorithm):
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, other = (run(small, algorithm=algorithm, training_seed=seed) for seed in (0, 1))
    assert torch.equal(state, torch.get_rng_state())
    assert threads == torch.get_num_threads()
    with torch.inference_mode():
        assert np.array_equal(first.image, run(small, algorithm=algorithm).image)
    assert not np.array_equal(first.image, other.image)


@each_algorithm
def test_saving_memory_changes_nothing(small, algorithm, monkeypatch):
    held = run(small, algorithm=algorithm)
    monkeypatch.setattr(trials, "_HELD_BYTES", 0)
    monkeypatch.setattr(network, "_KEPT_BYTES", 0)
    rebuilt = run(small, algorithm=algorithm)
    assert relative_error(rebuilt.image, held.image) < 1e-4
    assert rebuilt.training["validation_loss"] == pytest.approx(held.training["validation_loss"], 1e-4)


@pytest.mark.slow
@each_algorithm
def test_a_resumed_run_equals_an_unbroken_one(small, algorithm, tmp_path, capsys):
    unbroken = run(small, algorithm=algorithm, epochs=4)
    run(small, algorithm=algorithm, epochs=2, checkpoint=tmp_path / "c.h5")
    assert not capsys.readouterr().err
    resumed = run(small, algorithm=algorithm, epochs=4, checkpoint=tmp_path / "c.h5", progress=True)
    assert [line[:7] for line in capsys.readouterr().err.splitlines()] == ["epoch 3", "epoch 4"]
    assert np.array_equal(resumed.image, unbroken.image)
    assert all(np.array_equal(resumed.training[name], unbroken.training[name]) for name in CURVES)
    assert len(set(unbroken.training["lambda"])) == 4
    assert np.array_equal(
        run(small, algorithm=algorithm, load_weights=tmp_path / "c.h5").image, resumed.image
    )


@pytest.mark.slow
def test_training_stops_early_and_keeps_the_best_epoch(small):
    settings = {"patience": 2, "learning_rate": 0.03, "algorithm": "paper"}
    stopped = run(small, epochs=100, **settings)
    best = int(np.argmin(losses := stopped.training["validation_loss"])) + 1
    assert len(losses) == best + 2 < 100
    assert np.array_equal(stopped.image, run(small, epochs=best, **settings).image)


def test_the_preset_is_the_papers_and_gives_way_to_the_user(small):
    found = shotbench.reconstruct(
        small.acquisition, "unrolled-admm", preset="paper", epochs=1, repetitions=1, features=4
    ).parameters
    expected = {"unrolls": 8, "cg_iterations": 6, "rho": 0.05, "blocks": 12, "features": 4, "patience": 12}
    expected |= {"learning_rate": 5e-4, "validation_share": 0.2, "loss_share": 0.4, "algorithm": "paper"}
    assert {key: found[key] for key in expected} == expected


def test_noise_replicas_are_not_trained_on(small, capsys):
    result = run(small, progress=True)
    capsys.readouterr()
    assert shotbench.score(small, result, "snr", replicas=2)["snr"] > 1
    assert not capsys.readouterr().err
    shotbench.noise_maps(small, "unrolled-admm", replicas=2, **TINY_NETWORK | {"progress": True})
    assert capsys.readouterr().err.count("epoch 1 ") == 1


@pytest.mark.parametrize("rate", [0.5, 1e6])
def test_a_diverging_loss_is_reported_and_saves_nothing(small, rate, tmp_path):
    with pytest.raises(shotbench.InputError, match=r"diverged: .*; lower learning_rate"):
        run(small, learning_rate=rate, save_weights=tmp_path / "w.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"device": "gpu"}, "must be cpu, cuda"),
        ({"device": "cuda:99"}, "but PyTorch finds"),
        ({"load_weights": "a.h5", "checkpoint": "b.h5"}, "replaces training"),
        ({"save_weights": "a.h5", "checkpoint": "./a.h5"}, "must be two files"),
        ({"load_weights": "missing.h5"}, "missing.h5: no such file"),
        ({"blocks": 64, "features": 1024}, "over the limit"),
        ({"preset": "papr"}, "did you mean 'paper'"),
    ],
)
def test_bad_parameters_are_named(small, parameters, message):
    with pytest.raises(shotbench.InputError, match=message):
        run(small, **parameters)


def test_without_pytorch_the_rest_works_and_this_says_how_to_install_it():
    code = """
import sys
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "torch" else find(name, *rest)
import shotbench
case = shotbench.simulate(shotbench.Scenario(phantom="crossings", matrix=24, coils=4, shots=2))
print(shotbench.reconstruct(case.acquisition, "llr").image.shape)
print("unrolled-admm" in shotbench.available("methods"))
shotbench.reconstruct(case.acquisition, "unrolled-admm")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stdout == "(7, 1, 24, 24)\nTrue\n"
    assert "InputError: method unrolled-admm: needs PyTorch, which is in the extra `learn`" in done.stderr
