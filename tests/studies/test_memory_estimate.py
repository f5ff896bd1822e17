"""The estimate of a run's memory, against the memory that the run allocates."""

import tracemalloc

import pytest

import shotbench
from shotbench.methods.catalogue import METHODS
from shotbench.recon.method import ScanSize

SPIRAL = {"trajectory": "spiral", "matrix": 32, "coils": 4, "shots": 6, "directions": 3, "oversampling": 1}
QUICK = {"iterations": 1, "window": 8}


def peak_bytes(scan, method, **parameters):
    tracemalloc.start()
    try:
        shotbench.reconstruct(scan, method, **QUICK, **parameters)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("method", "basis"), [("pca-sense", 24), ("kq-cs", 24), ("pca-sense", None)])
def test_the_estimate_covers_what_stored_kernels_allocate(method, basis):
    scan = shotbench.simulate(shotbench.Scenario(**SPIRAL, coil_maps="true")).acquisition
    chosen, size = METHODS[method], ScanSize((32, 32), 1, 4, 6, weighted=3, has_field_map=False)
    shotbench.reconstruct(scan, method, **QUICK)  # imports must not count
    measured, estimated = {}, {}
    for kernels in ("stored", "factored"):
        measured[kernels] = peak_bytes(scan, method, basis=basis, kernels=kernels)
        estimated[kernels] = chosen.extra_bytes(size, chosen.configure({"basis": basis, "kernels": kernels}))
    growth = measured["stored"] - measured["factored"]
    assert 0 < growth <= estimated["stored"]
    if basis is not None:
        assert estimated["stored"] - estimated["factored"] == pytest.approx(growth, rel=0.15)


def planned_gigabytes(cli, tmp_path, scenario, method):
    (tmp_path / "study.toml").write_text(
        f'scenario = {{trajectory = "spiral", matrix = 128, coils = 8, directions = 6, {scenario}}}\n'
        f"methods = [{{{method}}}]\n"
    )
    status, output, errors = cli("run", "study.toml", "--dry-run")
    assert status == 0, errors
    return float(output.partition("about ")[2].split()[0])


@pytest.mark.parametrize(
    ("scenario", "method", "kernels", "matrices"),
    [
        ("shots = 8", 'name = "pca-sense", basis = 64', "stored", 64**2),
        ("shots = 8", 'name = "pca-sense", basis = 64', "auto", 0),
        ("shots = 9", 'name = "pca-sense", basis = 64', "auto", 64**2),
        ("shots = 8, field_map = true", 'name = "pca-sense", basis = 64', "auto", 64**2),
        ("shots = 8", 'name = "kq-cs", basis = 30', "stored", 6 * 30**2),
    ],
)
def test_a_study_plans_for_stored_kernels(cli, tmp_path, scenario, method, kernels, matrices):
    """Each entry of U is a complex array on a grid of twice the matrix."""
    planned, factored = (
        planned_gigabytes(cli, tmp_path, scenario, f'{method}, kernels = "{each}"')
        for each in (kernels, "factored")
    )
    assert planned - factored == pytest.approx(matrices * 256**2 * 8 / 1e9, abs=0.11)
