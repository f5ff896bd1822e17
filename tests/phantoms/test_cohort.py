import numpy as np
import pytest
from scipy import ndimage

from shotbench.core.errors import InputError
from shotbench.core.grid import Grid
from shotbench.phantoms.brain import SLICE_RANGE_MM, brain
from shotbench.phantoms.cohort import cohort
from shotbench.phantoms.cohort.geometry import layer, trilinear
from shotbench.phantoms.directions import even_shells
from shotbench.phantoms.microstructure import NOMINAL, Contrast
from shotbench.simulators.coils import _HELMET_MM
from shotbench.solvers.tensor_fit import fit_tensors

GRID = Grid((128, 128), (220.0, 220.0))
TABLE = even_shells([(1000, 12)])
NUMBERS = (2, 5, 8, 11)


def subject(number=2, grid=GRID, offsets=(0.0,), height=16.0, table=TABLE):
    return cohort(grid, table, number, offsets, height)


def volumes(phantom):
    return np.stack([phantom.signal(index, NOMINAL) for index in range(len(phantom.gradients))])


def difference(first, second):
    return np.linalg.norm(first - second) / np.linalg.norm(first)


def test_the_number_alone_determines_the_subject():
    first, _, again = subject(height=None), subject(5), subject(height=None, table=even_shells([(3000, 2)]))
    assert first.heights_mm == again.heights_mm
    assert first.coil_offset_mm == again.coil_offset_mm
    assert np.array_equal(first.signal(0, NOMINAL), again.signal(0, NOMINAL))
    assert np.array_equal(first.fibre_directions, again.fibre_directions)


def test_a_smaller_odd_field_of_view_is_a_crop():
    pixel = 220 / 128
    part = subject(grid=Grid((61, 45), (61 * pixel, 45 * pixel)))
    assert np.allclose(volumes(part), volumes(subject())[..., 34:95, 42:87], atol=1e-4)


def test_a_finer_grid_shows_the_same_head():
    coarse, fine = subject(), subject(grid=GRID.finer(2))
    assert np.array_equal(coarse.mask, fine.mask[:, ::2, ::2])
    assert difference(coarse.signal(1, NOMINAL), fine.signal(1, NOMINAL)[:, ::2, ::2]) < 0.1


def test_a_slice_is_the_same_in_any_group():
    group = subject(offsets=(-30.0, 30.0), height=-14.0)
    assert group.heights_mm == (-54.0, 6.0)
    assert np.allclose(volumes(group)[:, 1:], volumes(subject()), atol=1e-4)


def test_neighbouring_slices_are_alike_and_subjects_are_not():
    here, above = subject(offsets=(0.0, 0.5)).signal(1, NOMINAL)
    assert difference(here, above) < 0.1
    inside = subject().mask[0]
    for number in NUMBERS[1:]:
        assert difference(here[inside], subject(number).signal(1, NOMINAL)[0][inside]) > 0.15


@pytest.mark.parametrize("number", NUMBERS)
def test_shares_fit_in_a_voxel(number):
    phantom = subject(number, offsets=(-40.0, 0.0, 40.0), height=None)
    head, fractions = phantom.head, phantom.fibre_fractions
    parts = np.stack([head.fluid, head.vessels, phantom.lesions, fractions.sum(axis=-1)])
    assert parts.dtype == phantom.signal(1, NOMINAL).dtype == np.float32
    assert parts.min() >= 0
    assert parts.sum(axis=0).max() <= 1 + 1e-5
    assert (np.diff(fractions, axis=-1) <= 0).all()
    assert np.allclose(np.linalg.norm(phantom.fibre_directions, axis=-1), fractions > 0, atol=1e-5)
    assert (volumes(phantom) >= 0).all()


@pytest.mark.parametrize("number", NUMBERS)
def test_the_tensor_points_along_the_true_fibre(number):
    phantom = subject(number)
    single = (phantom.fibre_fractions[..., 0] > 0.6) & (phantom.fibre_fractions[..., 1] < 0.1)
    fitted = fit_tensors(volumes(phantom), TABLE, single).direction[single]
    assert single.sum() > 50
    assert np.abs((fitted * phantom.fibre_directions[single][:, 0]).sum(axis=-1)).min() > 0.98


def test_fibres_turn_with_the_head():
    turns, fibres = [], []
    for number in range(2, 92, 3):
        phantom = subject(number, Grid((40, 20), (100.0, 30.0)), offsets=(-6.0, 0.0, 6.0, 12.0))
        x = phantom.head.mni_points(phantom.grid.points_mm(phantom.heights_mm))[..., 0]
        callosal = (np.abs(x) < 4) & (phantom.fibre_fractions[..., 0] > 0.8)
        along = phantom.fibre_directions[callosal][:, 0]
        right = phantom.head.to_mni[0, :3]
        fibres.append(np.mean(along[:, 1] * np.sign(along[:, 0])))
        turns.append(right[1] / right[0])
    assert np.corrcoef(turns, fibres)[0, 1] > 0.3


def test_there_are_real_crossings():
    phantom = subject(height=30.0)
    shares, directions = phantom.fibre_fractions, phantom.fibre_directions
    cosine = np.abs((directions[..., 0, :] * directions[..., 1, :]).sum(axis=-1))
    assert ((shares[..., 1] > 0.2) & (cosine < 0.5**0.5)).sum() > 0.1 * (shares[..., 0] > 0.3).sum()


def test_the_signal_decays_exponentially_with_the_echo_time_and_faster_at_7_tesla():
    phantom = subject()
    fluid = phantom.head.fluid > 0.9999
    early, late = (phantom.signal(0, Contrast(3, time)) for time in (60, 100))
    assert np.allclose(late[fluid] / early[fluid], np.exp(-40 / 1000), rtol=1e-3)
    tissue = phantom.mask & (phantom.head.fluid < 0.1)
    assert (phantom.signal(0, Contrast(7, 60)) < early)[tissue].all()


@pytest.mark.parametrize("number", NUMBERS)
def test_fat_lies_outside_the_skull_and_hardly_diffuses(number):
    phantom = subject(number)
    head, fat = phantom.head, phantom.head.fat(0, NOMINAL)
    assert (head.intracranial[phantom.mask] == 1).all()
    assert not fat[(head.intracranial > 0) | ~head.outline].any()
    assert head.fat(1, NOMINAL).sum() > 0.95 * fat.sum() > 0
    image = phantom.signal(1, NOMINAL)
    assert not image[~head.outline].any()
    scalp = image[~ndimage.binary_dilation(phantom.mask, iterations=2)]
    assert 0.1 < np.percentile(scalp[scalp > 0], 90) / image[phantom.mask].mean() < 0.5


@pytest.mark.parametrize("number", NUMBERS)
def test_the_head_fits_the_field_of_view_and_the_helmet_at_every_height(number):
    grid = Grid((64, 64), (220.0, 220.0))
    phantom = subject(number, grid, tuple(np.linspace(*SLICE_RANGE_MM, 7)), 0.0)
    assert phantom.mask.any(axis=(1, 2)).all()
    points = grid.points_mm(phantom.heights_mm)[phantom.head.outline]
    assert np.abs(points[:, :2]).max() < 110
    assert np.linalg.norm((points - phantom.coil_offset_mm) / _HELMET_MM, axis=1).max() < 1


def test_some_subjects_have_lesions_and_some_have_none():
    grid, heights = Grid((40, 40), (160.0, 160.0)), tuple(np.arange(-10.0, 55.0, 8.0))
    found = {bool(subject(number, grid, heights, 0.0).lesions.any()) for number in range(2, 32, 3)}
    assert found == {True, False}


def test_slices_outside_the_head_are_refused():
    with pytest.raises(InputError, match="outside the head"):
        subject(height=80.0)
    with pytest.raises(InputError, match="outside the head"):
        subject(offsets=(-70.0, 70.0), height=None)


def test_a_field_of_view_may_miss_the_white_matter():
    assert np.isfinite(volumes(subject(grid=Grid((2, 2), (2.0, 2.0)), height=-60.0))).all()


def test_brain_reports_its_lesion():
    lesions = brain(Grid((55, 55), (220.0, 220.0)), TABLE, (16.0,)).lesions
    assert lesions[0, 38, 37] > 0.9
    assert lesions[0, :, :27].max() < 1e-6


def test_interpolation_equals_scipys():
    generator = np.random.default_rng(0)
    values, voxels = generator.random((4, 5, 6, 1)), generator.uniform(0, 3, (20, 3))
    expected = ndimage.map_coordinates(values[..., 0], voxels.T, order=1)
    assert np.allclose(trilinear(values, voxels)[:, 0], expected)


def test_a_thin_layer_keeps_its_volume_in_a_wide_voxel():
    assert np.isclose(layer(np.arange(-10, 10, 2.0) + 0.3, 0.2, 2.0).sum() * 2.0, 0.4)
