"""A method's result, made ready for the metrics."""

from dataclasses import replace
from functools import partial

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.threads import one_thread
from shotbench.core.trained_network import TrainedNetwork
from shotbench.formats.weights_file import network_store
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.comparison import Comparison, Reference, comparison_of
from shotbench.metrics.holdout import HoldoutRun
from shotbench.metrics.noise import NoiseMaps, replica_maps
from shotbench.metrics.withholding import (
    PATTERN,
    Pattern,
    may_calibrate_on_scored_lines,
    split_lines,
    without_lines,
)
from shotbench.recon.method import Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method
from shotbench.recon.result import Result


def compare(
    result: Result,
    reference: Reference,
    seed: int = 0,
    maps: Array | None = None,
    pretrained: TrainedNetwork | None = None,
) -> Comparison:
    """Put a result beside its reference. `pretrained` is its network, if that was trained on another scan."""
    method, parameters = _method_of(result)
    noise = partial(
        method_noise,
        reference.case,
        method,
        parameters,
        reference.options.replicas,
        seed,
        maps,
        result.details.network,
    )
    losses = (result.training or {}).get("validation_loss")
    pair = comparison_of(reference, result.image)
    holdout = partial(holdout_run, result, reference, seed, maps, pretrained)
    return replace(
        pair, shot_phase=result.shot_phase, find_noise=noise, validation_loss=losses, run_holdout=holdout
    )


def _method_of(result: Result) -> tuple[Method, Parameters]:
    method = result.details.own_method or METHODS[result.method]
    return method, method.configure(result.parameters)


@one_thread()
def holdout_run(
    result: Result,
    reference: Reference,
    seed: int,
    maps: Array | None = None,
    pretrained: TrainedNetwork | None = None,
    pattern: Pattern = PATTERN,
) -> HoldoutRun:
    """Run the method of `result` again, without some lines and without anything that was made from them.

    `maps` are the coil maps of the first run, if they are known. A method that learns from the scan is
    trained again, and it neither resumes from the files of the first run nor replaces them.
    """
    (method, parameters), case = _method_of(result), reference.case
    if method.learns and parameters.files(parameters.reads):
        raise InputError(
            "the network in load_weights may have been trained on the withheld lines; "
            "leave load_weights out, so that it is trained on the other lines"
        )
    split = split_lines(case.acquisition, seed, pattern)
    kept = without_lines(case.acquisition, split.withheld)
    parameters = parameters.model_copy(update=dict.fromkeys(parameters.writes))
    store = network_store(progress=False, trained=pretrained)
    with located("without the withheld lines"):
        if may_calibrate_on_scored_lines(kept):
            maps, default_maps = None, method_maps(kept, Parameters())
        else:
            default_maps = reference.coil_maps
        again = run_method(method, parameters, kept, case.truth, maps, store)
    first, second = result.image[reference.weighted], again.image[reference.weighted]
    if result.details.own_method is not None and first.any() and np.array_equal(first, second):
        raise InputError(
            "the method returned exactly the same image without the withheld lines, so it does not compute "
            "its image from the data that it is given; it must not reuse an earlier or a stored result"
        )
    return HoldoutRun(case.acquisition, split, default_maps, again)


@one_thread()
def method_noise(
    case: Case,
    method: Method,
    parameters: Parameters,
    replicas: int,
    seed: int,
    maps: Array | None = None,
    trained: TrainedNetwork | None = None,
) -> NoiseMaps:
    """A method that learns is not trained on the replicas: they get the network of the case itself."""
    store = network_store(trained=trained)
    if maps is None:
        maps = method_maps(case.acquisition, parameters)

    def reconstruct(scan: Acquisition) -> Array:
        return run_method(method, parameters, scan, case.truth, maps, store).image

    return replica_maps(case, reconstruct, maps, replicas, seed)
