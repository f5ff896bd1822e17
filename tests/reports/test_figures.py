import io

import numpy as np
import pytest
from PIL import Image

from shotbench.core.trained_network import CURVES
from shotbench.reports.figures import breakdown, curves, named_plots
from shotbench.reports.figures.gallery import Gallery
from shotbench.reports.figures.glyphs import glyph_image
from shotbench.reports.figures.options import FigureOptions
from shotbench.reports.figures.panels import panel_png
from shotbench.reports.figures.style import method_looks, styled
from shotbench.reports.figures.training import training_figure
from shotbench.reports.figures.views import Example
from shotbench.reports.summary import Summary
from tests.reports.made import ORACLE, failing, outcome, steady

GRID = {"shots": [8, 2, 4], "snr": [5, 10, 20, 40]}


@pytest.fixture
def undrawn(monkeypatch):
    """A plot comes back as its figure and its caption."""
    for module in (curves, breakdown, named_plots):
        monkeypatch.setattr(module, "picture", lambda figure, name, caption: (figure, caption))
    with styled():
        yield


def test_curves_pass_through_the_means_and_draw_their_intervals(undrawn):
    def score(seed, bvalue):
        return "failed" if (seed, bvalue) == (0, 4000) else bvalue / 1e4 + seed / 100

    summary = Summary(outcome({"a": score}, {"bvalue": [4000, 1000, 2000]}))
    ((figure, caption),) = curves.score_figures(summary, method_looks([summary]))
    (axes,) = figure.axes
    bars, line, incomplete = axes.lines
    first = summary.scores.mean("nrmse", "a", [1])
    assert line.get_xydata() == pytest.approx(np.array([[0, 0.11], [1 / 3, 0.21], [1, 0.415]]))
    assert bars.get_ydata()[:2] == pytest.approx([first.low, first.high])
    assert incomplete.get_ydata() == pytest.approx([0.415])
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1000", "2000", "4000"]
    assert axes.get_xlabel() == "bvalue (s/mm²)"
    assert "An open mark leaves out failed runs" in caption


def test_each_facet_shows_its_own_points(undrawn):
    summary = Summary(outcome({"a": lambda seed, shots, snr: snr + shots / 10}, GRID))
    ((figure, _),) = curves.score_figures(summary, method_looks([summary]))
    assert {axes.get_title(): axes.lines[1].get_ydata()[0] for axes in figure.axes} == pytest.approx(
        {"shots = 8": 5.8, "shots = 2": 5.2, "shots = 4": 5.4}
    )


def test_a_method_keeps_its_look_and_differs_from_those_that_it_meets():
    groups = [[ORACLE, "shared", *(f"{group}{n}" for n in range(6))] for group in "abc"]
    looks = method_looks([Summary(outcome(dict.fromkeys(group, steady(1)), seeds=1)) for group in groups])
    for group in groups:
        assert len({looks[label].colour for label in group}) == len(group)
    assert len(set(looks.values())) == len(looks) == 20


def test_an_added_method_changes_no_other_look():
    def looks(*added):
        groups = [["a", "b", *added], ["c", *added]]
        return method_looks([Summary(outcome(dict.fromkeys(group, steady(1))), added) for group in groups])

    assert looks().items() < looks("mine").items()


def test_the_map_marks_cells_over_twice_the_oracle(undrawn):
    summary = Summary(
        outcome({ORACLE: lambda seed, shots, snr: 3 / snr, "a": lambda seed, shots, snr: shots / snr}, GRID)
    )
    figure, caption = breakdown.breakdown_map(summary)
    own, oracle, _ = figure.axes
    assert own.get_title() == "a"
    assert [text.get_text() for text in own.texts][:4] == ["0.400", "0.800", "1.60", "0.200"]
    assert [[tick.get_text() for tick in axis.get_ticklabels()] for axis in (own.xaxis, own.yaxis)] == [
        ["2", "4", "8"],
        ["5", "10", "20", "40"],
    ]
    marked = [
        {(int(x), int(y)) for x, y in axes.patches[0].get_path().vertices[::4]} for axes in (own, oracle)
    ]
    assert marked == [{(2, 0), (2, 1), (2, 2), (2, 3)}, set()]
    assert "more than twice that of the oracle" in caption


@pytest.mark.parametrize(
    "sweep",
    [{"shots": [2, 4, 8]}, GRID | {"snr": [5, 10]}, GRID | {"snr": list("abc")}, GRID | {"coils": [4, 8]}],
)
def test_the_map_needs_exactly_two_numeric_keys_and_eight_cells(sweep):
    assert breakdown.breakdown_map(Summary(outcome({"a": steady(1)}, sweep))) is None


def test_views_share_the_scale_of_the_truth_whatever_its_units():
    made = outcome({"same": steady(0), "noisy": steady(0.1), "gone": failing(1)}, examples=1)
    magnitudes, errors = Example(Summary(made), 0).images
    assert np.array_equal(magnitudes.frames["same"], magnitudes.frames["Truth"])
    assert magnitudes.frames["gone"] is None
    assert errors.notes == {"same": "NRMSE 0", "noisy": "NRMSE 0.100"}
    truth, mask = made.images["0/truth/dwi"], made.images["0/truth/mask"]
    expected = np.abs(made.images["0/1/dwi"] - truth) / np.percentile(truth[mask], 99.5)
    shown = errors.frames["noisy"] / (len(errors.palette) - 1) * errors.top
    assert shown == pytest.approx(expected.clip(0, errors.top), abs=0.002)
    made.images.update(
        {name: array * 2.0**-30 for name, array in made.images.items() if name.endswith("dwi")}
    )
    assert np.array_equal(Example(Summary(made), 0).images[1].frames["noisy"], errors.frames["noisy"])


def test_colour_fa_keeps_its_colours():
    made = outcome({"a": steady(0.05)}, examples=1, side=64)
    (view,) = Example(Summary(made), 0).fa
    shown = view.palette[view.frames["a"]] / 255
    assert np.abs(shown - (made.images["0/0/colour_fa"] / 0.8).clip(0, 1)).mean() < 0.02
    assert not shown[~made.images["0/truth/mask"]].any()


def test_panels_hold_each_frame_and_wrap_into_bands():
    made = outcome({str(n): steady(0) for n in range(7)}, examples=1)
    for n in range(7):
        made.images[f"0/{n}/dwi"] = np.full((1, 16, 16), (n + 1) / 20)
    magnitudes, _ = Example(Summary(made), 0).images
    pixels = np.asarray(Image.open(io.BytesIO(panel_png([magnitudes]))).convert("L"))
    centres = pixels[pixels.shape[0] // 4 :: pixels.shape[0] // 2, 100 : 4 * 213 : 213].ravel()
    assert centres.tolist() == [magnitudes.palette[frame[0, 8, 8], 0] for frame in magnitudes.frames.values()]


def test_a_glyph_points_along_its_fibre():
    azimuths = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    rim = np.stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths], axis=-1)
    rims = np.zeros((1, 2, 48, 3))
    rims[0, 1] = rim * np.cos(azimuths - np.pi / 4)[:, None] ** 8
    y, x = np.nonzero(glyph_image(rims).any(axis=-1))
    assert x.min() >= 24
    assert np.corrcoef(x, y)[0, 1] > 0.8


def test_many_experiments_show_fewer_examples():
    methods = {label: steady(0.1) for label in "abcd"}
    summary = Summary(outcome(methods, {"shots": range(6)}, examples=6, side=128))
    alone, among_ten = Gallery(summary, experiments=1), Gallery(summary, experiments=10)
    assert (len(alone.shown), len(among_ten.shown)) == (3, 1)
    assert sum(len(picture.png) for kind in among_ten.pictures.values() for picture in kind) < 250_000


def test_only_methods_that_learn_have_training_curves():
    made = outcome({"plain": steady(0.1), "learner": steady(0.1)}, examples=1)
    made.images.update({f"0/1/{name}": np.array([3.0, 1.0, 2.0]) for name in CURVES})
    summary = Summary(made)
    with styled():
        svg = training_figure(summary, method_looks([summary]), 0).svg
    assert b">learner<" in svg
    assert b">plain<" not in svg


def test_twenty_methods_get_a_row_each_on_a_marked_logarithmic_axis(undrawn):
    methods = {f"m{n}": lambda seed, scenario, n=n: (20 - n) * len(scenario) + seed / 10 for n in range(20)}
    summary = Summary(outcome(methods, {"scenario": ["a", "bb"]}))
    ((figure, _),) = curves.score_figures(summary, method_looks([summary]))
    (axes,) = figure.axes
    assert [tick.get_text() for tick in axes.get_yticklabels()] == [f"m{n}" for n in range(19, -1, -1)]
    first, second = (line for line in axes.lines if len(line.get_xdata()))
    assert first.get_xdata() == pytest.approx(np.arange(1, 21) + 0.1)
    assert second.get_xdata() == pytest.approx(2 * np.arange(1, 21) + 0.1)
    assert axes.get_xlabel() == "NRMSE (log scale)"
    assert figure.get_figwidth() < 5


def test_artefacts_are_drawn_against_noise_with_names_in_the_order_of_height(undrawn):
    made = outcome({"a": steady(0.3), "b": steady(0.2)}, metrics=["nrmse", "artefact_error", "noise_error"])
    made.table["noise_error"] = 1 - made.table["artefact_error"]
    summary = Summary(made)
    figure, _ = named_plots.error_split_figure(summary, method_looks([summary]))
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts] == ["b", "a"]
    points = [line.get_xydata()[0] for line in axes.lines if line.get_transform() == axes.transData]
    assert np.array(points) == pytest.approx(np.array([[0.79, 0.21], [0.69, 0.31]]))


def test_the_main_figure_has_a_detail_and_the_phase_and_follows_the_options():
    made = outcome({f"m{n}": steady(n / 100) for n in range(12)}, examples=1, side=48)
    made.images["0/truth/phase"] = made.images["0/3/phase"] = np.full((1, 48, 48), np.pi / 2)
    assert list(Example(Summary(made), 0).panel[0].frames) == ["Truth", "m0", "m1", "m2", "m5", "m11"]
    options = FigureOptions(methods=["m3", "m0"], window=2, error_window=0.5)
    magnitudes, detail, errors, phase = Example(Summary(made), 0, options).panel
    assert (list(magnitudes.frames), magnitudes.top, errors.top) == (["Truth", "m3", "m0"], 2, 0.5)
    assert magnitudes.frames["m0"].max() == pytest.approx(63.5, abs=1)
    (_, y, x) = np.argwhere(magnitudes.frames["Truth"] == 127).min(axis=0)
    assert np.array_equal(detail.frames["m3"], magnitudes.frames["m3"][:, y : y + 16, x : x + 16])
    shown = phase.bottom + phase.frames["m3"][0, 24, 24] / (len(phase.palette) - 1) * (
        phase.top - phase.bottom
    )
    assert shown == pytest.approx(np.pi / 2, abs=0.11) and list(phase.frames) == ["Truth", "m3"]
