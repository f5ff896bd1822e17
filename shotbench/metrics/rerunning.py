"""A method's result, made ready for the metrics."""

from dataclasses import replace
from functools import partial

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.threads import one_thread
from shotbench.core.trained_network import TrainedNetwork
from shotbench.formats.weights_file import network_store
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.comparison import Comparison, Reference, comparison_of
from shotbench.metrics.noise import NoiseMaps, replica_maps
from shotbench.recon.method import Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method
from shotbench.recon.result import Result


def compare(result: Result, reference: Reference, seed: int = 0, maps: Array | None = None) -> Comparison:
    method = result.details.own_method or METHODS[result.method]
    parameters = method.configure(result.parameters)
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
    return replace(pair, shot_phase=result.shot_phase, find_noise=noise, validation_loss=losses)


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
