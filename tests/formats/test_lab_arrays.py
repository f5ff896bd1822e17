"""K-space arrays in the layouts in which laboratories keep them."""

import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io

import shotbench
from shotbench import DataWarning, InputError, load_case
from tests.formats.alike import centred_fft, relative_error
from tests.formats.lab_scan import folded, head, ring_maps, shot_phase, write_cfl

NY, NX = 40, 32
IMAGE, MAPS = head(NY, NX), ring_maps(NY, NX)
GRID = centred_fft(MAPS * IMAGE)  # (coil, ky, kx)
XYC = ["x", "y", "coil"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def save(name, **arrays):
    if name.endswith(".mat"):
        scipy.io.savemat(name, arrays)
    elif name.endswith(".npz"):
        np.savez_compressed(name, **arrays)
    else:
        with h5py.File(name, "w") as file:
            file.update(arrays)
    return name


def image_of(case, method="sense"):
    return shotbench.reconstruct(case.acquisition, method).image[0]


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.h5"])
def test_kspace_with_shots_and_maps_in_one_file(name):
    shots = [centred_fft(MAPS * IMAGE * np.exp(1j * shot_phase(NY, NX, 1, s))) for s in (0, 1)]
    stored = np.stack([k * (np.arange(NY) % 2 == s)[:, None] for s, k in enumerate(shots)]).T
    case = load_case(
        save(name, k=stored, sens=MAPS.T), axes=[*XYC, "shot"], maps_variable="sens", bvalue=1000
    )
    assert np.array_equal(case.acquisition.coil_maps[:, 0], MAPS)
    assert relative_error(image_of(case, "muse")[0], IMAGE) < 0.03


@pytest.mark.parametrize("kept", [range(14, NY), range(NY - 13)], ids=["first missing", "last missing"])
@pytest.mark.parametrize("given", ["matrix", "maps_variable", "centre_line"])
def test_partial_fourier_without_padding(kept, given):
    name = save("a.mat", kspace=GRID[:, kept].T, sens=MAPS.T)
    value = {"matrix": [NY, NX], "maps_variable": "sens", "centre_line": NY // 2 - kept[0]}[given]
    scan = load_case(name, axes=XYC, **{given: value}).acquisition
    assert (scan.matrix, scan.lines.ravel().tolist()) == ((NY, NX), list(kept))
    assert np.array_equal(scan.kspace[0, 0], GRID[:, kept])


def test_partial_fourier_is_never_taken_for_a_whole_matrix_in_silence():
    with pytest.raises(InputError, match="give matrix or centre_line"):
        load_case(save("a.npz", k=GRID[:, 14:].T), axes=XYC)
    with pytest.warns(DataWarning, match="echo lies 4 lines before.*centre_line"):
        load_case(save("a.npz", k=GRID[:, 8:].T), axes=XYC)


@pytest.mark.parametrize("source", ["maps", "calibration", "shifted calibration"])
def test_multiband(source):
    maps, images = [ring_maps(NY, NX, z) for z in (-0.4, -0.2, 0.2, 0.4)], [head(NY, NX, n) for n in range(4)]
    groups = np.stack([folded(images[g::2], maps[g::2], 0.25) for g in (0, 1)])
    moved = [np.roll(maps[n] * images[n], n // 2 * NY // 4 * ("shifted" in source), 1) for n in range(4)]
    padded = centred_fft(np.stack(moved, 1)) * (np.abs(np.arange(NY) - NY // 2) < 12)[:, None]
    np.save("side.npy", np.stack(maps, 1) if source == "maps" else padded)
    options = {
        "axes": ["slice", "coil", "y", "x"],
        "multiband": 2,
        "caipi_shift": 0.25,
        "slice_spacing_mm": 3,
    }
    options |= {f"{source.split()[-1]}_file": "side.npy", "group": 1}
    if "shifted" in source:
        with pytest.warns(DataWarning, match="single_band_reference=shifted"):
            load_case(save("a.npz", k=groups), **options)
        options["single_band_reference"] = "shifted"
    case = load_case(save("a.npz", k=groups), **options)
    assert relative_error(image_of(case), np.stack(images[1::2])) < 0.03
    assert case.acquisition.affine[2].tolist() == [0, 0, 6, -3]


def raw_epi(ramps):
    """Lines (coil, ky, sample) in the order of time, oversampled and with a ghost; and reference lines."""
    kx = (np.arange(2 * NX) - NX) / 2
    if ramps:
        time = np.arange(0.05, 400, 0.1)
        area = np.cumsum(np.minimum(1, np.minimum(time, 400 - time) / 100)) * 0.1
        first, *middle, last = np.interp([40, *(40 + 5 * (np.arange(2 * NX) + 0.5)), 360], time + 0.05, area)
        kx = (np.array(middle) - 150) * NX / (last - first)
    x, ky = np.arange(NX) / NX - 0.5, np.arange(NY)[:, None] - NY // 2
    columns = np.einsum("ly,cyx->clx", np.exp(-2j * np.pi * ky * (np.arange(NY) / NY - 0.5)), MAPS * IMAGE)
    forward, backward = (
        columns
        * np.exp(sign * 1j * (0.3 + 2 * x))
        @ np.exp(-2j * np.pi * np.outer(x, kx[::sign]))
        / (NY * NX) ** 0.5
        for sign in (1, -1)
    )
    lines = np.where(np.arange(NY)[:, None] % 2, backward, forward)
    return lines, np.stack([forward, backward, forward])[:, :, NY // 2].swapaxes(0, 1)


@pytest.mark.parametrize("ramps", [False, True])
@pytest.mark.parametrize("polarity_axis", [False, True])
def test_epi_with_reference_lines(ramps, polarity_axis):
    lines, reference = raw_epi(ramps)
    options = {"matrix": [NY, NX], "flip_backward": True, "axes": XYC, "backward_lines": "odd"}
    options |= {"ramp_times_us": [100, 200, 100, 40, 5]} if ramps else {}
    if polarity_axis:
        lines, reference = (
            np.stack([a * (np.arange(a.shape[1]) % 2 == p)[:, None] for p in (0, 1)])
            for a in (lines, reference)
        )
        options |= {"axes": [*XYC, "polarity"], "backward_lines": None}
    name = save("a.mat", kspace=lines.T, ref=reference.T)
    ghosted, clean = (image_of(load_case(name, ghost_variable=ref, **options))[0] for ref in (None, "ref"))
    expected = IMAGE * (1 if ramps else 2**0.5)  # the orthonormal transform of twice as many samples
    assert relative_error(clean, expected) < 0.01 < 0.1 < relative_error(ghosted, expected)
    with pytest.warns(DataWarning, match="every second line.*flip_backward"):
        load_case(name, **options | {"flip_backward": None})


@pytest.mark.parametrize("form", ["complex", "first", "last"])
def test_a_spiral_with_its_trajectory(form):
    radius = np.linspace(0, 0.5, 150)[:, None]
    k = radius * np.exp(
        2j * np.pi * (6 * radius + np.arange(8) / 8)
    )  # (sample, interleaf), in cycles per pixel
    y, x = np.mgrid[:NY, :NX] - [[[NY // 2]], [[NX // 2]]]
    waves = np.exp(-2j * np.pi * (np.multiply.outer(k.real, x) + np.multiply.outer(k.imag, y)))
    data = np.tensordot(waves, MAPS * IMAGE, ((2, 3), (1, 2))) / (NY * NX) ** 0.5
    points = {"complex": k, "first": np.stack([k.real, k.imag]), "last": np.stack([k.real, k.imag], -1)}[form]
    options = {"axes": ["sample", "interleaf", "coil"], "variable": "data", "trajectory_variable": "k"}
    name = save("a.mat", data=data, k=points, sens=MAPS)
    options |= {"maps_variable": "sens", "bvalue": 0}
    case = load_case(name, trajectory_units="cycles/pixel", **options)
    assert case.acquisition.shots == 8
    assert relative_error(image_of(case)[0], IMAGE) < 0.05
    for units, message in ((None, "give trajectory_units"), ("cycles/fov", "check trajectory_units")):
        with pytest.raises(InputError, match=message):
            load_case(name, trajectory_units=units, **options)


@pytest.mark.parametrize("axes", [None, ["y", "x", "coil"]])
def test_bart_on_dimensions_1_and_2(here, axes):
    for name, array in (("k.cfl", GRID * (np.arange(NY) % 2 == 0)[:, None]), ("k_maps.cfl", MAPS)):
        write_cfl(here / name, (array.T if axes is None else array.transpose(1, 2, 0))[None])
    assert relative_error(image_of(load_case("k.cfl", axes=axes))[0], IMAGE) < 0.02


def test_spokes_without_a_trajectory_are_not_taken_for_cartesian_lines(here):
    write_cfl(here / "k.cfl", np.repeat(GRID[:, NY // 2].T[None, :, None], NY, axis=2))
    with pytest.raises(InputError, match="give trajectory_file"):
        load_case("k.cfl")


@pytest.mark.parametrize("suffix", [".npy", ".cfl", ".h5"])
def test_one_slice_of_a_file_over_the_size_limit(here, suffix):
    shape, path = (
        (50_000, *GRID.shape),
        here / f"k{suffix}",
    )  # 6 GB, of which the file system stores one slice
    if suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("kspace", shape, "c8", chunks=(1, *GRID.shape))[7] = GRID
    else:
        opened = np.lib.format.open_memmap if suffix == ".npy" else np.memmap
        opened(path, mode="w+", dtype="c8", shape=shape)[7] = GRID
        (here / "k.hdr").write_text(f"# Dimensions\n{NX} {NY} 1 12 {'1 ' * 9}50000\n")
    tracemalloc.start()
    scan = load_case(
        path, group=7, axes=None if suffix == ".cfl" else ["slice", "coil", "y", "x"]
    ).acquisition
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert peak < 50e6
    assert np.allclose(scan.kspace[0, 0], GRID, atol=1e-5)


def test_python_objects_in_npz_are_never_read():
    np.savez("a.npz", kspace=np.array([print], object))
    with pytest.raises(InputError, match="Python objects are not read"):
        load_case("a.npz", axes=XYC)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": None}, r"contains the arrays k \(32, 40, 12\), sens \(32, 40, 12\), both"),
        ({"variable": None}, "say which to use"),
        ({"maps_variable": "sense"}, "did you mean 'sens'"),
        ({"maps_variable": "sens", "maps_axes": ["coil", "y", "x"]}, "coil_maps has shape"),
        ({"matrix": 32}, "40 lines, which do not fit"),
        ({"matrix": 48}, "partial echo"),
        ({"centre_line": 40}, "lines 0 to 39"),
        ({"multiband": 2}, "give caipi_shift"),
        ({"multiband": 2, "caipi_shift": 0.5}, "give maps_file or calibration_file"),
        ({"caipi_shift": 0.5}, "give multiband"),
        ({"flip_backward": True}, "which lines were read backwards"),
        ({"ramp_times_us": [100, 200, 100, 40, 5]}, "give matrix"),
        ({"variable": "both", "axes": [*XYC, "polarity"]}, "line 0 in both polarities"),
        ({"trajectory_variable": "sens"}, "does not apply to an array of Cartesian"),
        ({"axes": ["sample", "interleaf", "coil"]}, "needs trajectory_variable"),
        (
            {"axes": ["sample", "interleaf", "coil"], "trajectory_variable": "sens"},
            r"complex of shape \(32, 40\)",
        ),
    ],
)
def test_what_is_missing_or_wrong_is_named(options, message):
    save("a.npz", k=GRID.T, sens=MAPS.T, both=np.stack([GRID, GRID]).T)
    with pytest.raises(InputError, match=f"a.npz: .*{message}"):
        load_case("a.npz", **{"axes": XYC, "variable": "k"} | options)
