"""Files laid out as ge_to_ismrmrd and philips_to_ismrmrd write them, and rules that hold for any vendor."""

import h5py
import ismrmrd
import numpy as np
import pytest

import shotbench
from shotbench import InputError
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts import group
from shotbench.formats.readers import open_cases
from tests.formats import scanner
from tests.formats.alike import centred_fft, relative_error
from tests.formats.scanner import encoding, lines, readout, write

NY, NX = scanner.NY, scanner.NX
Y, X = np.mgrid[:NY, :NX]
SEEN = np.exp(-(((Y - 8) / 3) ** 2) - ((X - 6) / 3) ** 2) * np.exp([0.4 * (X - 6), (-0.4 + 0.2j) * (X - 6)])
GRID, EXPECTED = scanner.kspace(SEEN), centred_fft(SEEN)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


def from_vendor(path, name):
    with h5py.File(path, "r+") as file:
        start = "<acquisitionSystemInformation>"
        xml = file["dataset/xml"][0].decode().replace(start[:-1] + "/>", start + start.replace("<", "</"))
        file["dataset/xml"][0] = xml.replace(start, f"{start}<systemVendor>{name}</systemVendor>")
    return path


def read(path, **options):
    contents = open_cases(path, ReadOptions(**options), checks=False)
    return shotbench.correct_ghosts(contents.read(contents.groups[0]).acquisition), " ".join(contents.notes)


def ge_epi(path, first=0, references_last=False, samples=2 * NX):
    """The rows are turned already, and the phase correction lines are moved to the front."""
    count, readouts = NY - first, []
    views = [(view + count * references_last, NY // 2) for view in range(3)]
    views += [(view + 3 * (not references_last), first + view) for view in range(count)]
    for index, (view, ky) in enumerate(views):
        row = scanner.kspace(SEEN * np.exp((-1) ** view * 1j * (0.3 + 0.1 * (X - 6))))[:, ky]
        flags, step = [ismrmrd.ACQ_IS_PHASECORR_DATA] * (index < 3), count // 2 if index < 3 else ky - first
        readouts.append(readout(row, step, flags, head={"scan_counter": 100 + view}))
    return from_vendor(write(path, readouts, [encoding(count, count // 2, samples)]), "GE MEDICAL SYSTEMS")


@pytest.mark.parametrize("references_last", [False, True])
def test_ge_epi_loses_its_ghost(path, references_last):
    scan, notes = read(ge_epi(path, 0, references_last))
    assert relative_error(scan.kspace[0, 0], EXPECTED) < 0.01
    assert "fourier_sign" in notes


def test_ge_partial_fourier_needs_its_centre(path):
    with pytest.raises(InputError, match=r"GE EPI with 13 lines for a matrix of 16.*centre_line.* 5 or 8"):
        read(ge_epi(path, 3, references_last=True))
    scan, _ = read(path, centre_line=5)
    assert scan.matrix == (NY, NX)
    assert relative_error(scan.zero_filled()[0, 0, :, 3:], EXPECTED[:, 3:]) < 0.01


def test_ge_epi_that_the_converter_does_not_describe(path):
    with pytest.raises(InputError, match="neither the shot nor the polarity"):
        read(ge_epi(path), shots=2, bvalue=0)
    with pytest.raises(InputError, match=r"GE EPI with 24 samples for 16 pixels.*ramp_times_us"):
        read(ge_epi(path, samples=16))


def test_a_ge_scan_without_epi_is_read_with_a_note(path):
    write(path, lines(GRID[:, 2:-2]), [encoding(12, 6, trajectory="cartesian")])
    scan, notes = read(from_vendor(path, "GE MEDICAL SYSTEMS"))
    assert relative_error(scan.kspace[0, 0], EXPECTED[:, 2:-2]) < 1e-5
    assert "centre_line" in notes


def philips(path, shots, epi):
    readouts = [
        readout(GRID[:, ky, :: -1 if epi and ky // shots % 2 else 1], ky, axes=np.zeros((3, 3)))
        for shot in range(shots)
        for ky in range(shot, NY, shots)
    ]
    return from_vendor(write(path, readouts, [encoding(trajectory="cartesian")]), "PHILIPS")


@pytest.mark.parametrize("shots", [1, 2])
def test_philips_epi_is_refused_by_name(path, shots):
    with pytest.raises(InputError, match=r"is Philips EPI.*philips_to_ismrmrd"):
        read(philips(path, shots, epi=True))
    scan, notes = read(philips(path, shots, epi=False))
    assert relative_error(scan.zero_filled()[0, 0], EXPECTED) < 1e-5
    assert "taken as a scan without EPI" in notes


def test_maps_follow_the_position_unless_the_option_says_otherwise(path):
    write(path, [one for n, z in enumerate((5, 10, 0)) for one in lines(GRID, slice=n, position=(0, 0, z))])
    np.save(
        maps := path.with_name("maps.npy"), np.ones((2, 3, NY, NX), complex) * np.arange(1, 4)[:, None, None]
    )
    scan, notes = read(path, group=1, maps_file=str(maps))
    assert (scan.coil_maps.max(), "maps_order=counter" in notes) == (3, True)
    scan, notes = read(path, group=1, maps_file=str(maps), maps_order="counter")
    assert (scan.coil_maps.max(), "maps_order" in notes) == (2, False)


@pytest.mark.parametrize(
    ("kept", "volumes"), [((16, 16, 8), 2), ((16, 8, 8), 3), ((16, 8), 2), ((8, 16, 16), 3)]
)
def test_only_a_last_volume_that_is_shorter_than_all_others_is_unfinished(path, kept, volumes):
    write(path, [one for v, count in enumerate(kept) for one in lines(GRID, 2, repetition=v)[:count]])
    assert read(path, bvalue=0)[0].volumes == volumes


def test_gradient_files_beside_a_file_do_not_replace_its_header(path):
    write(path, lines(GRID), gradients=[(1, 0, 0, 700)])
    path.with_suffix(".bval").write_text("2000")
    path.with_suffix(".bvec").write_text("0 1 0")
    assert read(path)[0].bvals.tolist() == [700]


def test_reading_in_parts_gives_the_same_lines(path, monkeypatch):
    expected = read(ge_epi(path))[0].kspace
    monkeypatch.setattr(group, "_SAMPLES_AT_ONCE", 5 * 2 * 2 * NX)
    assert relative_error(read(path)[0].kspace, expected) < 1e-6
