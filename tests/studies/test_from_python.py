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
from shotbench.plugins.pickling import pickled
from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import Runner
from shotbench.studies.spec.study import load_study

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
    with pytest.raises(InputError, match="a Python object, which a study file cannot hold"):
        load_study(tmp_path / "study.resolved.toml")


def test_what_changes_in_memory_never_gives_old_rows(tmp_path, monkeypatch):
    network = Network(1.0)
    assert levels(tmp_path, constant, network) == {"constant": 1, "Network": 1}
    monkeypatch.setattr(sys.modules[__name__], "LEVEL", 2)
    network.level.data += 2
    found = outcome(tmp_path, methods=[constant, network])
    assert found.table["mean"].tolist() == [2, 3]


def test_a_script_uses_its_cache_until_its_function_is_redefined(tmp_path):
    script = """
        import sys, numpy as np, shotbench
        from shotbench._api.studies import Resources, prepare
        def mine(scan):
            print("called", file=open("calls", "a"))
            return np.full(scan.image_shape, GAIN)
        study = {"seeds": 3, "scenario": {"matrix": 16, "coils": 4, "directions": 1}, "methods": [mine]}
        study["metrics"] = lambda image: image.mean()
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


def test_a_module_that_cannot_be_pickled_is_imported_and_one_that_cannot_be_imported_is_pickled(
    tmp_path, monkeypatch
):
    code = "import numpy, threading\nL = {}\ndef f(scan): return numpy.full(scan.image_shape, 1 + bool(L))"
    functions = []
    for name, folder, lock in (("locked", tmp_path, "threading.Lock()"), ("hidden", tmp_path / "away", 0)):
        folder.mkdir(exist_ok=True)
        (folder / f"{name}.py").write_text(code.format(lock))
        spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
        monkeypatch.setitem(sys.modules, name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        functions.append(module.f)
    monkeypatch.syspath_prepend(tmp_path)
    assert levels(tmp_path / "out", *functions) == {"f": 2, "f 2": 1}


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


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (3, "study must be a path, a name or a dictionary"),
        ({"methods": [{"name": constant, "level": np.ones((2, 2))}]}, "level holds .* use functools.partial"),
        ({"methods": ["muse"], "shots": 4}, "belongs under"),
        ({"methods": [3]}, "methods"),
        ({"methods": [lambda: 0]}, "must take an acquisition first"),
        ({"methods": [Network(1.0)], "sweep": {"gain": [1, 2]}}, "unknown sweep key 'gain'"),
        ({"methods": ["/somewhere/python-object:mine"]}, "which a study file cannot hold"),
    ],
)
def test_a_wrong_study_is_refused(tmp_path, study, message):
    with pytest.raises(InputError, match=message):
        shotbench.run(study, tmp_path)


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
