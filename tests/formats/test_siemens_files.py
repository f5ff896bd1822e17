"""Real scans of a phantom on a Siemens Skyra, and the layout of .dat files."""

import struct
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from scipy import ndimage
from twixtools import mdh_def, read_twix

import shotbench
from shotbench import InputError, load_case
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import open_cases
from tests.formats.alike import differences, relative_error
from tests.formats.siemens import Scanner, protocol

SMALL = Scanner(n=16, coils=2, shots=1, directions=0)


@pytest.fixture
def scans(test_data):
    return test_data / "scans" / "siemens"


@pytest.mark.parametrize(("raw", "converted"), [("gre", "gre"), ("epi", "epi"), ("epi", "epi-stylesheet")])
def test_a_dat_file_gives_the_same_case_as_its_conversion(scans, raw, converted):
    assert differences(load_case(scans / f"{raw}.dat"), load_case(scans / f"{converted}.mrd"), 1e-5) == []


def test_the_epi_shows_the_phantom_of_the_gradient_echo_with_its_air_in_front(scans, cli, tmp_path):
    images = {}
    for name in ("epi", "gre"):
        assert cli("recon", scans / f"{name}.dat", "--out", f"{name}.nii")[0] == 0
        images[name] = nibabel.as_closest_canonical(nibabel.load(tmp_path / f"{name}.nii"))
        # Air cuts the circle of liquid off, so the liquid is wider at its front end than at its back.
        values = images[name].get_fdata().squeeze()
        widths = (values > 0.4 * np.quantile(values, 0.9)).sum(axis=0)
        widths = widths[widths > 0.1 * len(values)]
        assert widths[-len(values) // 40] > 1.3 * widths[len(values) // 40 - 1]
    epi, gre = images.values()
    voxels = np.stack(np.mgrid[:80, :80, :1], axis=-1)
    at = nibabel.affines.apply_affine(np.linalg.inv(gre.affine) @ epi.affine, voxels)[..., 0, :2]
    same_points = ndimage.map_coordinates(gre.get_fdata().squeeze(), np.moveaxis(at, -1, 0), order=1)
    assert np.corrcoef(epi.get_fdata().ravel(), same_points.ravel())[0, 1] > 0.9


def ghost_over_noise(scan):
    """Compare the background under the ghost with the rest of the background, which holds only noise."""
    grid = scan.zero_filled()[0, 0]
    window = np.hanning(81)[:80, None]  # it keeps the phantom's own ringing out of the background
    image = np.linalg.norm(
        np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(grid * window, (1, 2))), (1, 2)), axis=0
    )
    phantom = image > 0.3 * image.max()
    empty = ~ndimage.binary_dilation(ndimage.binary_fill_holes(phantom), iterations=2)
    ghost = np.roll(phantom, 40, axis=0)
    return image[empty & ghost].mean() / image[empty & ~ndimage.binary_dilation(ghost)].mean()


def test_the_ghost_of_the_epi_is_at_the_noise(scans):
    plain, best = (load_case(scans / "epi.dat", ghost_fit=fit).acquisition for fit in ("group", None))
    ratios = [ghost_over_noise(one) for one in (plain, *map(shotbench.correct_ghosts, (plain, best)))]
    assert ratios[0] > 4 and ratios[1] > 2 and ratios[2] < 1.1


@pytest.fixture
def dat(tmp_path):
    return SMALL.write(tmp_path / "scan.dat")


def first_readout(dat):
    return 10240 + len(protocol(SMALL))


def test_the_layout_of_software_vb(dat):
    """It has no table of measurements, and each channel has a whole header."""
    parts = [protocol(SMALL)]
    for block in read_twix(str(dat), parse_pmu=False, parse_geometry=False, verbose=False)[0]["mdb"]:
        old = mdh_def.VB17_header()
        for name in (
            "EvalInfoMask",
            "SamplesInScan",
            "UsedChannels",
            "Counter",
            "CenterCol",
            "CenterLin",
            "SliceData",
        ):
            setattr(old, name, getattr(block.mdh, name))
        parts += [bytes(old) + channel.tobytes() for channel in block.data]
    dat.with_name("old.dat").write_bytes(b"".join(parts))
    assert differences(load_case(dat.with_name("old.dat")), load_case(dat)) == []


def test_physiological_data_is_skipped(dat):
    expected, data, at = load_case(dat), bytearray(dat.read_bytes()), first_readout(dat)
    data[at:at] = bytes(mdh_def.Scan_header(FlagsAndDMALength=2**26 + 292, EvalInfoMask=32)) + b"\xff" * 100
    struct.pack_into("<Q", data, 24, struct.unpack_from("<Q", data, 24)[0] + 292)
    dat.write_bytes(data)
    assert differences(load_case(dat), expected) == []


def test_phase_oversampling_widens_the_field_of_view(dat):
    settings = {"sKSpace.dPhaseOversamplingForDialog": 0.5, "sSliceArray.asSlice[0].dPhaseFOV": 128}
    expected, scan = load_case(dat).acquisition, load_case(SMALL.write(dat, settings=settings)).acquisition
    assert scan.fov_mm == (192, 192)
    assert relative_error(scan.kspace, expected.kspace) == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sKSpace.ucDimension": "0x4", "sKSpace.lPartitions": 8}, "3D encoding"),
        ({"sKSpace.ucTrajectory": "0x4"}, "non-Cartesian trajectory, but its readouts do not store"),
        ({"sKSpace.lBaseResolution": "many"}, "has no number sKSpace.lBaseResolution"),
        ({"sKSpace.lBaseResolution": 10**6}, "has the matrix"),
        ({"alRegridMode[0]": 4}, "sinusoidal"),
        ({"alTE[999999999]": 1}, "damaged"),
    ],
)
def test_protocols_that_cannot_be_read(dat, settings, message):
    with pytest.raises(InputError, match=f"scan.dat: .*{message}"):
        load_case(SMALL.write(dat, settings=settings))


def test_an_earlier_measurement_that_cannot_be_read_does_not_stop_the_scan(dat):
    expected = load_case(dat)
    data = SMALL.write(dat, earlier=SMALL.lines()).read_bytes()
    dat.write_bytes(data.replace(b"lBaseResolution", b"lOtherParameter", 1))
    contents = open_cases(dat, ReadOptions(), checks=False)
    assert differences(contents.read(0), expected) == []
    assert "measurement 1 is not searched for a noise scan" in " ".join(contents.notes)


def test_damage_is_named(dat):
    whole, at = dat.read_bytes(), first_readout(dat)
    damaged = {
        "truncated": whole[:-2000],
        "has a protocol of": whole[:10240] + b"\xff" * 4 + whole[10244:],
        "empty readout": whole[: at + 48] + bytes(4) + whole[at + 52 :],
        "ends inside the readout": whole[: at + 48] + b"\xff" * 4 + whole[at + 52 :],
    }
    for message, data in damaged.items():
        dat.write_bytes(data)
        with pytest.raises(InputError, match=f"scan.dat: .*{message}"):
            load_case(dat)
    lines = SMALL.lines()
    lines[5] = replace(lines[5], samples=lines[5].samples * np.nan)
    with pytest.raises(InputError, match="readout 5 contains NaN"):
        load_case(SMALL.write(dat, lines))
