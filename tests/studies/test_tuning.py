import pandas as pd
import pytest

import shotbench
from shotbench.reports.answers import edge_warnings
from shotbench.studies.analysis.results_files import load_results
from shotbench.studies.spec.study import load_study
from tests.workbench import SCENARIO, compute, runner, write

# With true maps and no noise, its error is least at a gain of shots / 2.
METHOD = """
    import shotbench

    def reconstruct(scan, gain):
        assert gain != 9, "diverged"
        return gain * 2 / scan.shots * shotbench.reconstruct(scan, "muse").image
"""
STUDY = """
    seeds = 2
    metrics = ["psnr"]
    scenario = { matrix = 16, coils = 8, directions = 1, snr = inf, coil_maps = "true" }
    sweep = { shots = [1, 2] }
    methods = [
        { name = "mine.py", label = "wide", tune = { gain = [2, 0.25, 1, 0.5, 9] } },
        { name = "mine.py", label = "narrow", tune = { gain = [0.25, 0.5, 0.75] } },
        { name = "mine.py", label = "broken", tune = { gain = [9] } },
    ]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("tuning"), STUDY, mine=METHOD)
    compute(study)
    return study.parent / "out"


def test_the_best_value_is_chosen_at_each_point(folder):
    table = pd.read_csv(folder / "tuning.csv")
    assert table[["shots", "method", "value", "at_edge"]].to_numpy().tolist() == [
        [1, "wide", 0.5, False],
        [1, "narrow", 0.5, False],
        [2, "wide", 1, False],
        [2, "narrow", 0.75, True],
    ]
    (warning,) = edge_warnings(load_results(folder))
    assert warning.startswith("narrow: the best gain, 0.75, lies at the edge of its grid (shots = 2)")


def test_tuning_and_scoring_see_other_seeds(folder):
    def psnr(seed):
        keys = {"matrix": 16, "coils": 8, "directions": 1, "snr": float("inf"), "coil_maps": "true"}
        case = shotbench.simulate(shotbench.Scenario(shots=2, **keys), seed)
        return shotbench.score(case, 0.75 * shotbench.reconstruct(case.acquisition, "muse").image)["psnr"]

    assert pd.read_csv(folder / "tuning.csv")["score"].iloc[-1] == pytest.approx(
        (psnr(1_000_000) + psnr(1_000_001)) / 2
    )
    scored = pd.read_csv(folder / "results.csv").query("method == 'narrow' and shots == 2")
    assert scored["psnr"].tolist() == pytest.approx([psnr(0), psnr(1)])


def test_a_grid_that_fails_whole_gives_failed_rows(folder):
    failures = load_results(folder).outcomes[0].record.failures
    assert [(f["method"], "diverged" in f["reason"]) for f in failures] == [("broken", True)] * 4


def test_the_resolved_study_is_the_same_study(folder):
    resolved = runner(folder / "study.resolved.toml", ".").estimate()
    assert resolved == runner(folder.parent / "study.toml").estimate()
    assert resolved.cached > 0


TUNED = '{ name = "muse", tune = { weight = [1, 2] } }'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"methods = [{TUNED}]\nseeds = 3\ntuning_seeds = [2]", "seed 2 is both tuned on and scored"),
        (f'methods = [{TUNED}]\ncases = ["a.h5"]', "list tuning_cases"),
        (f"methods = [{TUNED}]\nsweep = {{ weight = [1] }}", "both swept and tuned"),
        ('methods = [{ name = "muse", tune = { weight = 1 } }]', "needs a list"),
        ('methods = [{ name = "muse", tune = { weight = [1, -1] } }]', "weight"),
        (f"methods = [{TUNED}]\ntuning_seeds = 60_000", "120,001 runs, over the limit"),
    ],
)
def test_bad_grids(tmp_path, text, message):
    with pytest.raises(shotbench.InputError, match=message):
        load_study(write(tmp_path, text))


def test_a_size_overrides_an_experiment_which_overrides_the_top(tmp_path):
    text = f"""
        methods = [{TUNED}]
        {SCENARIO}
        [experiments.a]
        [experiments.b]
        scenario = {{ coils = 6, shots = 3 }}
        [sizes.large]
        tuning_seeds = 0
        scenario = {{ coils = 8 }}
        experiments.b.scenario = {{ matrix = 20 }}
    """

    def found(size):
        experiments = load_study(write(tmp_path, text), size).experiments
        return [
            (s.matrix, s.coils, s.shots, len(e.tuning_seeds)) for e in experiments for s in [e.points[0].data]
        ]

    assert found(None) == [(16, 4, 2, 2), (16, 6, 3, 2)]
    assert found("large") == [(16, 8, 2, 0), (20, 8, 3, 0)]
    with pytest.raises(shotbench.InputError, match="did you mean 'large'"):
        found("larg")
