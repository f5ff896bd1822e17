from threadpoolctl import threadpool_info, threadpool_limits

import shotbench
from shotbench.core.threads import one_thread


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_an_operator_leaves_the_other_cores_to_pytorch(monkeypatch):
    import torch

    scan = shotbench.simulate(
        shotbench.Scenario(matrix=16, coils=2, directions=1, coil_maps="true")
    ).acquisition
    operator, seen = shotbench.encoding(scan), []
    monkeypatch.setattr(type(operator), "normal", lambda self, x: seen.append(counts()) or x.copy())
    x = torch.ones(operator.input_shape, dtype=torch.complex64, requires_grad=True)
    with threadpool_limits(2, "blas"):
        operator.to_torch().normal(x).real.sum().backward()
        assert (seen, counts()) == ([{1}, {1}], {2})


def test_overlapping_callers_restore_the_limit():
    with threadpool_limits(2):
        first, second = one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {2}
