"""Siemens scans from the simulated scanner, through ISMRMRD and as .dat files."""

from dataclasses import replace
from functools import cache

import nibabel
import numpy as np
import pytest

import shotbench
from shotbench import InputError, load_case
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import case_files, open_cases
from tests.formats import siemens
from tests.formats.alike import relative_error
from tests.formats.siemens import Scanner, changed, noise_lines

lines_of = cache(Scanner.lines)
PLAIN, BANDS = Scanner(), Scanner(bands=2, groups=2, directions=2, reference="plain")


@pytest.fixture(params=["scan.mrd", "scan.dat"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.fixture
def mrd(tmp_path):
    return tmp_path / "scan.mrd"


def write(scanner, path, **more):
    return scanner.write(path, lines_of(scanner), **more)


def read(path, **options):
    """The acquisition of one group without its ghost, and the notes."""
    contents = open_cases(path, ReadOptions(**options), checks=False)
    scan = contents.read(contents.groups[0]).acquisition
    return shotbench.correct_ghosts(scan), " ".join(contents.notes)


@cache
def itself(scanner, group=0):
    """The case that an ideal scanner with shotbench's conventions would give, with the same noise."""
    n, shots, volumes = scanner.n, range(scanner.shots), range(len(scanner.gradients))

    def on_grid(profiles):
        return scanner.along_x(profiles, np.arange(n) - n // 2).conj().swapaxes(0, 1)

    ky = np.array([[scanner.ky(shot) for shot in shots] for _ in volumes])
    calibration = np.zeros((scanner.coils, scanner.bands, n, n), complex)
    for band, number in enumerate(scanner.slices(group)):
        for own in ky[0]:
            calibration[:, band, own + n // 2] = on_grid(scanner.single_band(number, own))
    directions = np.array([np.zeros(3), *scanner.gradients[1:]])
    return shotbench.Acquisition(
        kspace=np.array([[on_grid(scanner.imaging(group, v, s)[1]) for s in shots] for v in volumes], "c8"),
        lines=ky + n // 2,
        slice_phase=-2 * np.pi * scanner.shift * ky[..., None] * np.arange(scanner.bands),
        calibration=calibration[:, :, scanner.skipped : n - scanner.skipped],
        matrix=(n, n),
        fov_mm=(siemens.FOV,) * 2,
        bvals=1000.0 * directions.any(axis=1),
        bvecs=directions @ scanner.axes.T,
    )


def assert_same(scan, expected, tolerance=0.015):
    assert np.array_equal(scan.lines, expected.lines)
    assert relative_error(scan.kspace, expected.kspace) < tolerance


@pytest.mark.parametrize("oblique", [False, True], ids=["axial", "oblique"])
def test_a_diffusion_scan_comes_back_with_its_fibres(path, oblique):
    """It is multi-shot, multi-band, partial Fourier and ramp-sampled, and is read without any option."""
    scanner = replace(BANDS, n=48, coils=16, directions=6, skipped=12, noise=0.01, oblique=oblique)
    contents = open_cases(write(scanner, path), ReadOptions())
    found = {place: [] for place in siemens.BUNDLES}
    for group in contents.groups:
        scan = contents.read(group).acquisition
        voxels = np.stack(np.mgrid[:2, :48, :48][::-1], axis=-1)
        points = nibabel.affines.apply_affine(scan.affine, voxels) * (-1, -1, 1)
        assert np.allclose(points, [scanner.points(number) for number in scanner.slices(group)], atol=1e-3)
        truth = np.array([siemens.head(points, gradient) for gradient in scanner.gradients])
        image, best = (shotbench.reconstruct(one, "muse").image for one in (scan, itself(scanner, group)))
        errors = [relative_error(one[:, truth[0] > 0.3], truth[:, truth[0] > 0.3]) for one in (image, best)]
        assert errors[0] < 0.1
        assert errors[0] == pytest.approx(errors[1], rel=0.05)

        # The tensor is fitted in patient coordinates, from nothing but the case.
        x, y, z = (scan.bvecs[1:] @ (scan.affine[:3, :3] / nibabel.affines.voxel_sizes(scan.affine)).T).T
        design = np.c_[x * x, y * y, z * z, 2 * x * y, -2 * x * z, -2 * y * z]
        for place in found:
            inside = image[:, siemens.in_bundle(points, place, 16) & (truth[0] > 0.3)]
            tensors = np.linalg.solve(design, np.log(inside[0] / inside[1:])).T
            found[place] += list(np.linalg.eigh(tensors[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])[1][..., -1])
    for place, fibre in siemens.BUNDLES.items():
        assert len(found[place]) > 100
        assert np.degrees(np.arccos(np.abs(np.dot(found[place], fibre)))).mean() < 5


@pytest.mark.parametrize(
    ("skipped", "ramps"), [(0, True), (4, False), (8, True)], ids=["whole", "7/8", "6/8"]
)
def test_lines_lie_where_they_were_read(path, skipped, ramps):
    scanner = replace(PLAIN, skipped=skipped, ramps=ramps)
    scan, notes = read(write(scanner, path))
    assert_same(scan, itself(scanner))
    assert np.allclose(np.c_[scan.bvecs, scan.bvals], np.c_[itself(scanner).bvecs, [0, 1000]], atol=1e-3)
    assert (scan.echo_time_ms, "ramp_times_us=[100, 200, 100, 8, 6]" in notes) == (71, ramps)
    for option in ("fourier_sign", "shot_counter", "ghost_fit", "noise_file", "maps_file", "gradient_file"):
        assert option in notes


@pytest.mark.parametrize("ramps", [True, False])
def test_the_epi_stylesheet_leaves_out_the_oversampling(mrd, ramps):
    scanner = replace(PLAIN, ramps=ramps)
    scan, _ = read(write(scanner, mrd, oversampling=1))
    assert_same(scan, itself(scanner))
    assert scan.fov_mm == (siemens.FOV, siemens.FOV)


def test_one_fit_for_the_group_leaves_the_ghost_of_each_train(mrd):
    write(PLAIN, mrd)
    assert relative_error(read(mrd, ghost_fit="group")[0].kspace, itself(PLAIN).kspace) > 0.1
    assert_same(read(mrd, ghost_fit="train")[0], itself(PLAIN))


def test_the_fourier_sign_can_be_kept(mrd):
    scan, notes = read(write(scanner := replace(PLAIN, ramps=False), mrd), fourier_sign="negative")
    assert_same(replace(scan, kspace=scan.kspace.conj()), itself(scanner))
    assert "conjugated" not in notes


def test_the_ramp_times_can_be_given(mrd):
    replace(PLAIN, ramps=False).write(mrd, lines_of(PLAIN))
    assert relative_error(read(mrd)[0].kspace, itself(PLAIN).kspace) > 0.1
    assert_same(read(mrd, ramp_times_us=(100, 200, 100, 8, 6))[0], itself(PLAIN))


def test_trains_without_phase_correction_lines_are_told_apart_by_their_direction(mrd):
    scan, notes = read(PLAIN.write(mrd, [line for line in lines_of(PLAIN) if "PHASCOR" not in line.flags]))
    assert np.array_equal(scan.lines, itself(PLAIN).lines)
    assert "ghost is not corrected" in notes


def test_the_counter_of_the_shots_differs_by_site(path):
    assert_same(read(write(replace(PLAIN, shot_counter="Ida"), path))[0], itself(PLAIN))
    with pytest.raises(InputError, match="shot_counter=set"):
        read(write(replace(PLAIN, shot_counter="Set"), path))
    assert_same(read(path, shot_counter="set")[0], itself(PLAIN))
    swapped = [
        changed(one, Rep=one.counters["Set"], Set=one.counters["Rep"])
        for one in lines_of(replace(PLAIN, shot_counter="Set"))
    ]
    assert_same(
        read(PLAIN.write(path, swapped), shot_counter="repetition", volume_counter="set")[0], itself(PLAIN)
    )


def test_gradient_files_beside_the_scan(path):
    write(replace(PLAIN, b_matrix=False), path)
    with pytest.raises(InputError, match="2 shots but no b-values; give bval_file"):
        read(path)
    path.with_suffix(".bval").write_text("0 2000")
    path.with_suffix(".bvec").write_text("0 0.6\n0 0\n0 0.8")
    scan, notes = read(path)
    assert np.allclose(np.c_[scan.bvecs, scan.bvals][1], (0.6, 0, 0.8, 2000))
    assert "taken from scan.bval" in notes
    assert [file.suffix for file in case_files(path, ReadOptions())] == [path.suffix, ".bval", ".bvec"]


def white(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, 1j)


@pytest.mark.parametrize("where", ["earlier", "noise.mrd", "noise.dat"])
def test_the_noise_scan_predicts_the_noise_of_regridded_lines(path, where):
    """The adjustment scan has a dwell time of 5 µs, and also measures the two channels of the body coil."""
    scanner, mixing = replace(PLAIN, coils=3, directions=6), np.eye(3) + 0.7j * np.eye(3, k=1)
    noise = noise_lines(white(2, 512)) + noise_lines(
        mixing @ white(3, 4096) * (0.793 * scanner.dwell / 5) ** 0.5
    )
    lines = [line for line in lines_of(scanner) if "PHASCOR" not in line.flags]
    lines = [
        replace(one, samples=mixing @ own) for one, own in zip(lines, white(len(lines), 3, 64), strict=True)
    ]
    if where == "earlier":
        scan, notes = read(scanner.write(path, lines, noise))
        assert "noise scan is taken from measurement 1" in notes
    else:
        other = scanner.write(path.with_name(where), lines[:1], noise)
        scan, _ = read(scanner.write(path, lines), noise_file=str(other))
    samples = np.moveaxis(scan.kspace, 2, 0).reshape(3, -1)
    assert relative_error(scan.noise_covariance, samples @ samples.conj().T / samples.shape[1]) < 0.06


def test_a_measurement_is_chosen(path):
    PLAIN.write(path, lines_of(replace(PLAIN, skipped=8)), lines_of(PLAIN))
    assert [read(path, measurement=number)[0].lines.min() for number in (None, 1, 2)] == [8, 0, 8]
    with pytest.raises(InputError, match="has no measurement 3; they run from 1 to 2"):
        read(path, measurement=3)
    with pytest.raises(InputError, match="contains no noise readouts"):
        read(path, noise_file=str(path))


def assert_same_bands(scan, scanner, group):
    expected = itself(replace(scanner, reference="plain", marked_reference=False), group)
    assert_same(scan, expected)
    assert np.allclose(np.exp(1j * scan.slice_phase), np.exp(1j * expected.slice_phase), atol=1e-4)
    rows, columns = (slice(16 - n // 2, 16 - n // 2 + n) for n in scan.calibration.shape[2:])
    scale = np.linalg.norm(scan.calibration) / np.linalg.norm(expected.calibration[:, :, rows, columns])
    assert relative_error(scan.calibration / scale, expected.calibration[:, :, rows, columns]) < 0.02
    centres = [scan.affine[:3] @ (16, 16, band, 1) * (-1, -1, 1) for band in range(scanner.bands)]
    assert np.allclose(centres, [scanner.position(number) for number in scanner.slices(group)], atol=1e-3)


@pytest.mark.parametrize(
    "changes", [{}, {"shift": -0.25}, {"shift": 1 / 3, "bands": 3}, {"reference": "flash"}], ids=str
)
def test_multiband_is_found_from_a_plain_reference(path, changes):
    scan, notes = read(write(scanner := replace(BANDS, **changes), path), group=1)
    assert_same_bands(scan, scanner, 1)
    assert f"factor is taken to be {scanner.bands}; multiband" in notes
    assert f"{scanner.shift:.4g}; caipi_shift" in notes


def test_a_shifted_reference_shows_its_shift_where_two_bands_meet(path):
    scan, notes = read(write(scanner := replace(BANDS, reference="shifted"), path))
    assert "0.25; caipi_shift" in notes
    assert "shifted by 0.25, and not by -0.25" in read(path, caipi_shift=-0.25)[1]
    assert "and not by" not in read(path, caipi_shift=0.25)[1]
    assert_same_bands(scan, scanner, 0)
    assert "reference carries the CAIPI shift" in notes
    assert_same_bands(read(path, caipi_shift=0.25, single_band_reference="shifted")[0], scanner, 0)
    kept = read(path, caipi_shift=0.25, single_band_reference="plain")[0].calibration
    assert relative_error(kept[:, 1], scan.calibration[:, 1]) > 0.5


@pytest.mark.parametrize(
    "changes", [{"reference": "shifted", "groups": 1}, {"reference": "shifted", "shift": 0.2}, {"shift": 0.2}]
)
def test_a_shift_that_is_not_clear_is_not_guessed(mrd, changes):
    with pytest.raises(InputError, match="give caipi_shift"):
        read(write(replace(BANDS, directions=1, **changes), mrd), multiband=2)


@pytest.mark.parametrize(
    ("changes", "options", "note"),
    [
        ({"shift": 0}, {}, "to be 0; caipi_shift"),
        ({"unshifted": 1}, {}, "slice 1 of each group"),
        ({"unshifted": 1, "reference": "shifted"}, {"unshifted_slice": 1}, "carries the CAIPI shift"),
        ({"restarts": True}, {}, "caipi_restarts"),
        ({"restarts": True, "reference": "shifted"}, {"caipi_shift": 0.25}, "caipi_restarts"),
    ],
    ids=str,
)
def test_sequences_differ_in_their_blips(mrd, changes, options, note):
    scan, notes = read(write(scanner := replace(BANDS, directions=1, **changes), mrd), **options)
    truth = [[siemens.head(scanner.points(n), g) for n in scanner.slices(0)] for g in scanner.gradients]
    assert relative_error(shotbench.reconstruct(scan, "muse").image, np.array(truth)) < 0.08
    assert note in notes


def test_a_wrong_shift_is_not_explained_by_other_blips(mrd):
    with pytest.warns(shotbench.DataWarning, match="change the sign of caipi_shift"):
        load_case(write(BANDS, mrd), group=0, caipi_shift=-0.25)


@pytest.mark.parametrize("flagged", [False, True])
def test_a_shifted_reference_is_not_mixed_with_the_calibration_scan(path, flagged):
    scanner = replace(BANDS, shots=1, acceleration=2, reference="shifted")
    flash = [line for line in lines_of(replace(BANDS, reference="flash")) if "PATREFSCAN" in line.flags]
    lines, count = lines_of(scanner), 4 * 19 * flagged
    marked = [replace(line, flags={*line.flags, "PATREFSCAN"}) for line in lines[:count]]
    alone = read(scanner.write(path, flash + lines[4 * 19 :]), caipi_shift=0.25)[0]
    scanner.write(path, flash + marked + lines[count:])
    scan = read(path, caipi_shift=0.25, single_band_reference="shifted")[0]
    assert relative_error(scan.calibration, alone.calibration) < 1e-5


def test_a_multiband_scan_that_cannot_be_told_names_the_option(mrd):
    lines, start = lines_of(scanner := replace(BANDS, directions=0)), 4 * 2 * 19
    later = [replace(line, counters=line.counters | {"Rep": 1}) for line in lines[start:]]
    assert "give multiband=2" in read(scanner.write(mrd, lines[:start] + later), bvalue=0)[1]
    assert "give multiband" in read(scanner.write(mrd, lines[start:]))[1]
    np.save(mrd.with_name("maps.npy"), np.ones((12, 4, 32, 32), complex))
    with pytest.raises(InputError, match="give multiband=2"):
        read(mrd, maps_file=str(mrd.with_name("maps.npy")))


def test_a_reference_may_be_longer_than_a_volume(mrd):
    scanner = replace(BANDS, acceleration=2)
    lines = lines_of(BANDS)[: 4 * 2 * 19] + lines_of(scanner)[4 * 2 * 11 :]
    assert_same(read(scanner.write(mrd, lines), caipi_shift=0.25)[0], itself(scanner))


def test_the_counter_repetition_may_rise_with_every_shot(path):
    lines = [
        replace(line, counters=line.counters | {"Rep": number // 19}, free=())
        for number, line in enumerate(lines_of(PLAIN))
    ]
    assert "give repetitions_per_volume" in read(PLAIN.write(path, lines))[1]
    with pytest.raises(InputError, match="give repetitions_per_volume"):
        read(path, bvalue=(0, 1000))
    assert_same(read(path, bvalue=(0, 1000), repetitions_per_volume=2)[0], itself(PLAIN))


def test_a_short_multiband_scan_needs_its_factor_unless_the_file_marks_it(tmp_path):
    scanner = replace(BANDS, directions=0, marked_reference=True)
    assert_same_bands(read(write(scanner, tmp_path / "scan.dat"))[0], scanner, 0)
    with pytest.raises(InputError, match="give multiband"):
        read(write(scanner, tmp_path / "scan.mrd"))
    assert_same_bands(read(tmp_path / "scan.mrd", multiband=2)[0], scanner, 0)


@pytest.mark.parametrize("named", [(2, 3), (1, 2), (0, 3)], ids=["upper slice", "middle", "mixed"])
def test_a_group_may_have_the_position_of_any_of_its_slices(mrd, named):
    start, lines = 4 * 2 * 19, lines_of(BANDS)
    moved = [replace(line, position=BANDS.position(named[line.counters["Sli"]])) for line in lines[start:]]
    assert_same_bands(read(BANDS.write(mrd, lines[:start] + moved), group=1)[0], BANDS, 1)


def test_multiband_without_a_reference_takes_coil_maps(mrd):
    write(scanner := replace(BANDS, reference=None), mrd)
    maps = np.stack([scanner.sensitivities(scanner.points(number)) for number in range(4)], axis=1).conj()
    np.save(mrd.with_name("maps.npy"), maps)
    scan, notes = read(mrd, multiband=2, group=1, maps_file=str(mrd.with_name("maps.npy")))
    assert np.allclose(scan.coil_maps, maps[:, 1::2])
    assert np.allclose(np.exp(1j * scan.slice_phase), np.exp(1j * itself(BANDS, 1).slice_phase), atol=1e-4)
    assert scan.affine[2, 2] == pytest.approx(2 * siemens.GAP)
    assert "slice_spacing_mm" in notes


def test_an_accelerated_scan_with_an_epi_calibration_scan(path):
    scan, _ = read(write(scanner := replace(PLAIN, acceleration=2, reference="epi"), path))
    assert_same(scan, itself(scanner))
    assert relative_error(scan.calibration, itself(PLAIN).calibration[:, :, 4:28]) < 0.015


def test_a_calibration_scan_is_preferred_to_an_undersampled_reference(mrd):
    scanner = replace(BANDS, shots=1, acceleration=2)
    with pytest.raises(InputError, match=r"without gaps; give maps_file"):
        read(write(scanner, mrd))
    flash = [line for line in lines_of(replace(BANDS, reference="flash")) if "PATREFSCAN" in line.flags]
    scan, notes = read(scanner.write(mrd, flash + lines_of(scanner)))
    assert_same(scan, itself(scanner))
    assert (scan.calibration.shape[1:3], "single-band reference is left out" in notes) == ((2, 20), True)


@pytest.mark.parametrize(
    ("kind", "step", "bands"), [("plain", 1, 1), ("plain", 2, 1), ("conjugated", 1, 2), ("conjugated", 2, 1)]
)
def test_navigators_in_a_set_of_their_own(tmp_path, kind, step, bands):
    path = tmp_path / ("scan.dat" if step == 1 else "scan.mrd")
    scanner = replace(BANDS, groups=1, bands=bands, navigator=kind, navigator_step=step, reference="flash")
    with pytest.raises(InputError, match="navigator_set"):
        read(write(scanner, path), caipi_shift=0.25 if bands > 1 else None)
    truth = np.array([[siemens.head(scanner.points(n), g) for n in range(bands)] for g in scanner.gradients])
    errors = {}
    for conjugated in (False, True):
        scan, _ = read(path, navigator_set=1, navigator_conjugated=conjugated)
        errors[conjugated] = relative_error(
            shotbench.reconstruct(scan, "muse", phase="navigator").image, truth
        )
    assert errors[kind == "conjugated"] < 0.08 < 0.15 < errors[kind != "conjugated"]


def test_a_scan_that_was_stopped_loses_its_last_volume_in_every_group(path):
    scanner = replace(PLAIN, groups=2, directions=3, b_matrix=False)
    scanner.write(path, lines_of(scanner)[: -4 * 19 - 10])
    options = {"bvalue": (0, 500, 1000, 1500)}
    for group in (0, 1):
        scan, notes = read(path, group=group, **options)
        assert scan.bvals.tolist() == [0, 500]
        assert "slice 1 has 22 of its 32 lines; keep_unfinished" in notes
    assert read(path, keep_unfinished=True, **options)[0].bvals.tolist() == [0, 500, 1000]


def test_a_scan_that_was_stopped_between_two_slices_is_not_taken_for_multiband(mrd):
    scanner = replace(PLAIN, shots=1, groups=2)
    scan, notes = read(scanner.write(mrd, lines_of(scanner)[:-35]))
    assert (scan.slices, scan.volumes, "slice 1 has 0 of its 32 lines" in notes) == (1, 1, True)


def test_a_pulseq_scan_with_a_placeholder_header(mrd):
    scanner = replace(PLAIN, ramps=False)
    scan, notes = read(write(scanner, mrd, partitions=2))
    assert_same(scan, itself(scanner))
    assert "Pulseq" in notes
    lines = [replace(line, centre=128) for line in lines_of(scanner)]
    with pytest.raises(InputError, match="give matrix"):
        read(scanner.write(mrd, lines, partitions=2, matrix=256, fov=300))
    scan, _ = read(mrd, matrix=32, fov_mm=siemens.FOV)
    assert_same(scan, itself(scanner))
    assert scan.fov_mm == (siemens.FOV, siemens.FOV)


def test_a_file_that_shotbench_wrote_from_a_siemens_scan_is_not_turned_again(path):
    case = load_case(write(PLAIN, path))
    shotbench.save_case(case, path.with_name("own.mrd"))
    assert np.allclose(load_case(path.with_name("own.mrd")).acquisition.kspace, case.acquisition.kspace)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centre_line": 40}, "lines 0 to 31, so 40 is not the centre"),
        ({"navigator_set": 1}, r"its sets are \[0\]"),
        ({"shots": 2, "shot_counter": "set"}, "given twice"),
        ({"shot_counter": "set", "volume_counter": "set"}, "both the volumes and the shots"),
        ({"caipi_shift": 0.5}, "caipi_shift does not apply"),
        ({"multiband": 2}, "give slice_spacing_mm"),
        ({"matrix": 128}, "too few for matrix"),
        ({"ramp_times_us": (10, 20, 10, 0, 6)}, "cannot be regridded"),
    ],
)
def test_options_that_contradict_the_file(mrd, options, message):
    with pytest.raises(InputError, match=f"scan.mrd: .*{message}"):
        read(write(PLAIN, mrd), **options)
