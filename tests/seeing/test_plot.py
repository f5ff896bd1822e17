"""What `shotbench.plot` draws, read back from the figure."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench.core.geometry import placed


@pytest.fixture(scope="module")
def case():
    """Two bands, with pixels that are not square."""
    keys = {"matrix": (24, 20), "fov_mm": (240, 160), "coils": 8, "shots": 3, "multiband": 2}
    return shotbench.simulate(shotbench.Scenario(**keys, coil_maps="true"))


@pytest.fixture(scope="module")
def muse(case):
    return shotbench.reconstruct(case.acquisition, "muse")


def panels(figure):
    """Return the axes by the first line of their titles."""
    return {axes.get_title().split("\n")[0]: axes for axes in figure.axes if axes.get_title()}


def pixels(axes, tile=0):
    return np.ma.filled(axes.images[tile].get_array(), np.nan)


def test_the_chosen_volume_and_slice_are_drawn_with_their_error(case, muse):
    drawn = panels(shotbench.plot(case, muse, volume=-2, slice=0, window=(0.1, 0.3), error_window=0.02))
    truth, image, mask = case.truth.dwi[5, 0], muse.image[5, 0], case.truth.mask[0]
    np.testing.assert_array_equal(pixels(drawn["Truth"]), truth)
    np.testing.assert_array_equal(pixels(drawn["muse"]), image)
    np.testing.assert_allclose(pixels(drawn["Error: muse"]), abs(image - truth) * mask, atol=1e-7)
    nrmse = np.linalg.norm((image - truth)[mask]) / np.linalg.norm(truth[mask])
    assert float(drawn["Error: muse"].get_title().split()[-1]) == pytest.approx(nrmse, rel=0.01)
    limits = [drawn[name].images[0].get_clim() for name in ("Truth", "muse", "Error: muse")]
    assert limits == [(0.1, 0.3), (0.1, 0.3), (0, 0.02)]
    assert drawn["Truth"].bbox.height / drawn["Truth"].bbox.width == pytest.approx(240 / 160)


def test_a_phase_that_all_shots_share_does_not_show(case, muse):
    shifted = replace(muse, shot_phase=case.truth.shot_phase + np.linspace(0, 9, 20))
    drawn = panels(shotbench.plot(case, shifted))
    phase = case.truth.shot_phase[1, :, 1]
    for name in ("Truth", "muse"):
        tile = pixels(drawn[f"Shot phase: {name}"], 1)
        seen = ~np.isnan(tile)
        assert seen.sum() > 0.8 * case.truth.mask[1].sum()
        np.testing.assert_allclose(
            np.exp(1j * tile[seen]), np.exp(1j * (phase[2] - phase[0])[seen]), atol=1e-4
        )


@pytest.mark.parametrize(
    ("axes", "corner"),
    [
        ([[-1, 0, 0], [0, -1, 0], [0, 0, 1]], (2, 3)),
        ([[-1, 0, 0], [0, 1, 0], [0, 0, 1]], (-3, 3)),
        ([[1, 0, 0], [0, -1, 0], [0, 0, 1]], (2, -4)),
        ([[0, -1, 0], [1, 0, 0], [0, 0, 1]], (2, -4)),
        ([[-1, 0, 0], [0, 0, 1], [0, 1, 0]], (-3, 3)),
    ],
    ids=["usual", "y to the front", "x to the right", "y to the left", "coronal"],
)
def test_the_right_front_of_the_head_is_drawn_at_the_top_left(case, axes, corner):
    """`corner` is a pixel at the right front, or at the right top of a coronal slice."""
    scan = replace(case.acquisition, affine=placed((24, 20), (240, 160), axes=np.array(axes, float)))
    image = np.zeros(scan.image_shape)
    image[..., corner[0], corner[1]] = 1
    figure = shotbench.plot(scan, {"spot": image}, window=1)
    figure.canvas.draw()
    left, bottom, right, top = panels(figure)["spot"].bbox.extents.astype(int)
    page = np.asarray(figure.canvas.buffer_rgba())[::-1][bottom + 3 : top - 3, left + 3 : right - 3, 0][::-1]
    assert (np.median(np.argwhere(page == 255), axis=0) / page.shape < 0.25).all()


def test_zoom_stays_inside_the_image(case):
    drawn = panels(shotbench.plot(case, zoom=4, centre=(10, 19)))
    np.testing.assert_array_equal(pixels(drawn["Truth"]), case.truth.dwi[1, 1, 7:13, 15:])


def test_results_of_every_form_get_distinct_names(case, muse):
    torch = pytest.importorskip("torch")
    stronger = replace(muse, parameters=muse.parameters | {"weight": 3})
    tensor = torch.tensor(muse.image * 1j, requires_grad=True)
    broken = np.full(muse.image.shape, np.nan)
    named = {"Truth": muse, r"$\no$": muse.image[1], "diverged": broken}
    figure = shotbench.plot(case, [muse, stronger], tensor, named)
    figure.canvas.draw()
    drawn = panels(figure)
    for name in ("muse, weight=1.0", "muse, weight=3", "Image 3", "Truth (2)", r"$\no$"):
        np.testing.assert_allclose(pixels(drawn[name]), muse.image[1, 1], rtol=1e-6)
    boxes = [axes.bbox for axes in figure.axes]
    assert all(box.count_overlaps(boxes) == 1 and figure.bbox.contains(*box.p1) for box in boxes)


def test_without_a_truth_the_first_result_is_the_reference(case, muse):
    drawn = panels(shotbench.plot(shotbench.Case(case.acquisition), muse, {"half": muse.image / 2}))
    assert set(drawn) == {"muse", "half", "Difference: half", "Shot phase: muse", "Sampling"}
    assert drawn["Difference: half"].get_title().endswith("NRMSE 0.500")


def test_an_acquisition_alone_shows_sense_and_its_lines(case):
    scan = case.acquisition
    image, sampling = panels(shotbench.plot(scan, volume=3)).values()
    np.testing.assert_allclose(pixels(image), shotbench.reconstruct(scan, "sense").image[3, 1], atol=1e-5)
    ky = [[segment[0, 1] + 12 for segment in shot.get_segments()] for shot in sampling.collections]
    assert ky == scan.lines[3].tolist()


def test_a_spiral_is_drawn_with_kx_across():
    keys = {"matrix": 16, "coils": 4, "shots": 4, "directions": 1, "trajectory": "spiral"}
    scan = shotbench.simulate(shotbench.Scenario(**keys)).acquisition
    lines = panels(shotbench.plot(scan))["Sampling"].lines
    np.testing.assert_array_equal([line.get_xydata()[:-1, ::-1] for line in lines], scan.trajectory[1, :, 0])


@pytest.mark.parametrize(("quantity", "white"), [("fa", 1), ("md", 1), ("colour_fa", 0.8)])
def test_tensor_maps_are_those_of_tensor_maps(case, muse, quantity, white):
    drawn = panels(shotbench.plot(case, muse, quantity=quantity, slice=0))
    expected = np.minimum(getattr(shotbench.tensor_maps(case, muse), quantity)[0] / white, 1)
    np.testing.assert_allclose(pixels(drawn["muse"]), expected, rtol=1e-3, atol=1e-6)
    assert pixels(drawn["Error: muse"]).any()


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        ([], {"volume": 7}, "volume = 7 is out of range; it must be from 0 to 6"),
        ([], {"slice": 0.5}, "slice = 0.5 is not valid"),
        ([], {"window": (2, 1)}, "from a lower value to a higher one"),
        ([], {"zoom": 0.5}, "zoom = 0.5 is not valid"),
        ([], {"centre": (3, 3)}, "give zoom too"),
        ([], {"zoom": 2, "centre": (3, 20)}, "x of centre = 20"),
        ([], {"quantity": "color_fa"}, "did you mean 'colour_fa'"),
        ([], {"quantity": "fa", "volume": 1}, "volume does not apply"),
        (["muse"], {}, "Image 1 must be a Result, an array or a tensor"),
        ([{"mine": np.ones((7, 2, 20, 24))}], {}, "mine has shape .* its axes must be"),
    ],
)
def test_bad_input_is_named(case, results, options, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.plot(case, *results, **options)


def test_plotting_leaves_pyplot_alone():
    code = """
import sys, numpy as np, shotbench
keys = {"matrix": (8, 8), "fov_mm": (8, 8), "bvals": [0], "bvecs": [[0, 0, 0]]}
scan = shotbench.Acquisition(kspace=np.ones((1, 1, 1, 8, 8)), lines=[[range(8)]], **keys)
assert shotbench.plot(scan, np.eye(8))._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
