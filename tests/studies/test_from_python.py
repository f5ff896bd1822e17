"""Studies that are dictionaries, with any callable as a method."""

import functools
import importlib.util
import subprocess
import sys
import threading
from textwrap import dedent

import numpy as np
import pytest
import torch

import shotbench
from shotbench import InputError, Scenario
from shotbench.plugins.pickling import pickled, unpickled
from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import Runner
from shotbench.studies.spec.study import load_study
from tests.workbench import write

TINY = Scenario(matrix=16, coils=4, shots=2, directions=1)
LEVEL = 1


def mean(image):
    return image.mean()


def constant(scan, level=None):
    return np.full(scan.image_shape, LEVEL if level is None else level)


@functools.cache
def loaded():
    return 6


class Network(torch.nn.Module):
    def __init__(self, level):
        super().__init__()
        self.level = torch.nn.Parameter(torch.tensor(level))

    def forward(self, scan):
        return self.level * torch.ones(scan.image_shape)


def outcome(folder, jobs=1, **study):
    loaded = load_study({"scenario": TINY, "metrics": [mean]} | study)
    with Runner(loaded, folder, Resources(jobs, progress=False)).run() as finished:
        return finished.results.outcomes[0]


def levels(folder, *methods, **study):
    found = outcome(folder, methods=methods, **study)
    assert found.record.failures == []
    return dict(zip(found.table["method"], found.table["mean"], strict=True))


def test_every_kind_of_callable_is_a_method_with_a_label_of_its_own(tmp_path):
    three = 3
    methods = (
        constant,
        functools.partial(constant, level=2),
        lambda scan: constant(scan, three),
        lambda scan: constant(scan, loaded()),
        Network(5.0),
        {"name": constant, "label": "keys", "level": np.float32(4)},
    )
    assert levels(tmp_path, *methods, jobs=2) == {
        "constant": 1,
        "constant(level=2)": 2,
        "lambda": 3,
        "lambda 2": 6,
        "Network": 5,
        "keys": 4,
    }
    assert "shotbench-" not in (tmp_path / "run.json").read_text().replace("shotbench-results", "")
    with pytest.raises(InputError, match="a Python object, which a study file cannot store"):
        load_study(tmp_path / "study.resolved.toml")


def test_what_changes_in_memory_never_gives_old_rows(tmp_path, monkeypatch):
    network = Network(1.0)
    assert levels(tmp_path, constant, network) == {"constant": 1, "Network": 1}
    monkeypatch.setattr(sys.modules[__name__], "LEVEL", 2)
    network.level.data += 2
    found = outcome(tmp_path, methods=[constant, network])
    assert found.table["mean"].tolist() == [2, 3]


def test_a_script_uses_its_cache_until_what_it_passes_has_changed(tmp_path):
    script = """
        import functools, multiprocessing, sys, torch
        from shotbench._api.studies import Resources, prepare

        def gain(_):
            return GAIN

        class Mine(torch.nn.Module):
            def __init__(self):
                super().__init__()
                self.weight = torch.nn.Parameter(torch.ones(1))

            @functools.cached_property
            def gain(self):
                with multiprocessing.get_context("fork").Pool(1) as pool:
                    return pool.apply(gain, [0])

            def forward(self, scan):
                print("called", file=open("calls", "a"))
                return self.gain * self.weight * torch.ones(scan.image_shape)

        study = {"seeds": 3, "scenario": {"matrix": 16, "coils": 4, "directions": 1}}
        study |= {"methods": {"name": Mine(), "warmup": False}, "metrics": lambda image: image.mean()}
        for GAIN in map(int, sys.argv[1:]):
            with prepare(study, "out", Resources(1), None, ()).run() as finished:
                print(*finished.results.outcomes[0].table["lambda"])
    """
    (tmp_path / "script.py").write_text(dedent(script))
    printed = [
        subprocess.check_output([sys.executable, "script.py", *gains], cwd=tmp_path, text=True).split()
        for gains in ("1", "12")
    ]
    assert printed == [["1.0"] * 3, ["1.0"] * 3 + ["2.0"] * 3]
    assert len((tmp_path / "calls").read_text().split()) == 3 + 1 + 3


def test_a_study_gives_what_a_direct_call_gives(tmp_path, monkeypatch):
    code = """
        import enum, threading, numpy
        LOCK, GAIN, MISSING = threading.Lock(), 1, object()
        Mode = enum.Enum("Mode", "DARK BRIGHT")
        def recon(scan, mode=MISSING):
            with LOCK:
                return numpy.full(scan.image_shape, GAIN * (10 if mode is Mode.BRIGHT else mode is MISSING))
        def lazy(scan):
            import lab_levels
            return numpy.full(scan.image_shape, lab_levels.LEVEL)
    """
    write(tmp_path, "", lab_recon=code, lab_levels="LEVEL = 1")
    write(
        tmp_path / "away", "", hidden="import numpy\ndef hidden(scan): return numpy.full(scan.image_shape, 7)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    modules = {}
    for file in ("lab_recon", "lab_levels", "away/hidden"):
        spec = importlib.util.spec_from_file_location(file.removeprefix("away/"), tmp_path / f"{file}.py")
        monkeypatch.setitem(
            sys.modules, spec.name, modules.setdefault(file, importlib.util.module_from_spec(spec))
        )
        spec.loader.exec_module(modules[file])
    lab = modules["lab_recon"]
    lab.GAIN, modules["lab_levels"].LEVEL = 3, 4

    def setter(scan):
        lab.GAIN = 5
        return lab.recon(scan)

    bright = functools.partial(lab.recon, mode=lab.Mode.BRIGHT)
    found = levels(tmp_path / "out", lab.recon, bright, lab.lazy, setter, modules["away/hidden"].hidden)
    assert found == {"recon": 3, "recon 2": 30, "lazy": 4, "setter": 5, "hidden": 7}


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_scripted_network_can_be_sent():
    network = torch.jit.script(torch.nn.Linear(2, 1))
    copy = unpickled(pickled(lambda x: network(x), "it")[0])
    assert copy(torch.ones(2)) == network(torch.ones(2))


def test_a_partial_keeps_its_keywords_and_the_attributes_of_its_function(tmp_path):
    def area(image, mask):
        return np.sum(mask)

    area.best, area.label = "high", "Area"
    found = outcome(tmp_path, methods=[constant], metrics=[functools.partial(area, mask=[1, 1])])
    assert [found.record.metrics[0][key] for key in ("best", "label")] == ["high", "Area"]
    assert found.table["area"].tolist() == [2]


def test_what_cannot_be_sent_is_named(tmp_path):
    guard = threading.Lock()

    class Model:
        def __init__(self):
            self.state = {"batches": (n for n in ())}

        def __call__(self, scan):
            return scan

    def helper():
        return guard

    def mine(scan):
        return helper()

    with pytest.raises(
        InputError, match=r"the method mine cannot be sent .* `helper -> guard`, which is of type lock"
    ):
        shotbench.run({"methods": [mine]}, tmp_path / "out")
    with pytest.raises(InputError, match=r"`state -> batches`, which is of type generator"):
        pickled(Model(), "it")
    with (
        (tmp_path / "log").open("w") as log,
        pytest.raises(InputError, match=r"`level`, which is of type TextIOWrapper"),
    ):
        pickled(functools.partial(constant, level=log), "it")
    assert not (tmp_path / "out").exists()


def test_cases_phantoms_references_and_arrays_may_be_python_objects(tmp_path):
    case = shotbench.simulate(TINY)
    shotbench.save_case(case, tmp_path / "case.h5")
    study = {"methods": "muse", "metrics": ["nrmse"], "scenario": None}
    table = outcome(tmp_path / "cases", **study, cases=[case, tmp_path / "case.h5"]).table
    expected = shotbench.score(case, shotbench.reconstruct(case.acquisition, "muse"), "nrmse")["nrmse"]
    assert table["case"][0] == "case 1" and table["nrmse"].tolist() == pytest.approx([expected] * 2)

    scenario = {"phantom": lambda x, y, z, b, g: 1.0 * (x**2 + y**2 < 80**2), "matrix": (16, 16), "coils": 4}
    study = {"methods": [constant], "metrics": ["nrmse"], "sweep": {"level": np.arange(1, 4)}}
    table = outcome(
        tmp_path / "own", **study, scenario=scenario, reference={"name": constant, "level": 2}
    ).table
    assert table["nrmse"].tolist() == pytest.approx([0.5, 0, 0.5])
    swept = load_study({"methods": ["sense"], "sweep": {"phantom": [scenario["phantom"]]}})
    assert swept.experiments[0].points[0].labels == {"phantom": "python-object:lambda"}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (3, "study must be a path, a name or a dictionary"),
        ({"methods": [{"name": constant, "level": np.ones(2)}]}, "level contains .* use functools.partial"),
        ({"methods": ["muse"], "shots": 4}, "belongs under"),
        ({"methods": [3]}, "methods"),
        ({"methods": [lambda: 0]}, "must take an acquisition first"),
        ({"methods": [Network(1.0)], "sweep": {"gain": [1, 2]}}, "unknown sweep key 'gain'"),
        ({"methods": ["/somewhere/python-object:mine"]}, "which a study file cannot store"),
    ],
)
def test_a_wrong_study_is_refused(tmp_path, study, message):
    with pytest.raises(InputError, match=message):
        shotbench.run(study, tmp_path)


def test_methods_may_be_given_by_their_labels():
    study = load_study({"methods": {"a": constant, "b": "muse", "c": {"name": "muse", "window": 8}}})
    entries = study.experiments[0].entries
    assert [(entry.label, entry.recipe.built_in, entry.values) for entry in entries] == [
        ("a", False, {}),
        ("b", True, {}),
        ("c", True, {"window": 8}),
    ]


def test_check_takes_a_dictionary(tmp_path):
    def check(level, **keys):
        study = {"methods": [{"name": constant, "level": level}], "metrics": [mean], "scenario": TINY}
        return shotbench.check(study, tmp_path / "b.json", jobs=1, progress=False, **keys)

    assert check(1, update=True).updated
    assert [(finding.kind, finding.value) for finding in check(2).findings] == [("worse", 2)]


def test_method_input_is_what_a_study_gives_to_a_method(tmp_path):
    scenario = TINY.replace(matrix=24, ghost_phase=0.5)

    def keep(scan):
        shotbench.save_case(shotbench.Case(scan), tmp_path / "given.h5")
        return constant(scan)

    outcome(tmp_path / "out", methods=[{"name": keep, "maps": "sos"}], scenario=scenario, seeds=[3])
    case = shotbench.simulate(scenario, 3)
    ours = shotbench.method_input(case, maps="sos")
    np.testing.assert_equal(vars(ours), vars(shotbench.load_case(tmp_path / "given.h5").acquisition))
    assert not np.allclose(ours.kspace, case.acquisition.kspace)
