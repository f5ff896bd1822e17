from collections.abc import Callable

import shotbench

METHOD = "../python_method/my_recon.py"  # or the function itself


def test_ready_case(shotbench_gate: Callable) -> None:
    shotbench_gate(METHOD, "partial-fourier")


def test_low_snr(shotbench_gate: Callable) -> None:
    noisy = shotbench.Scenario(matrix=48, coils=8, shots=2, directions=2, snr=15)
    shotbench_gate(METHOD, {"noisy": noisy}, metrics=["nrmse", "ssim"], tolerances={"nrmse": 0.02})
