"""Rank the trained network on test subjects, beside built-in methods and a simple denoiser."""

import torch
from network import Unrolled
from train import FOLDER, SCENARIO, SUBJECTS, WEIGHTS

import shotbench

METRICS = ["nrmse_dw", "nrmse", "artefact_error", "noise_error"]


def rank(network: Unrolled) -> shotbench.StudyResult:
    study = {
        "name": "network",
        "scenario": SCENARIO,  # a study scores test subjects
        "seeds": SUBJECTS["test"],
        "metrics": METRICS,
        "methods": [
            "muse",
            {"name": "muse", "denoise": "tv", "label": "muse + TV denoising"},
            "tv-muse",
            "joint-robust",
            "known-phase",
            {"name": network, "label": "network"},
        ],
    }
    return shotbench.run(study, out=FOLDER / "study")


if __name__ == "__main__":
    network = Unrolled(SCENARIO["shots"])
    # With weights_only, the file can hold only tensors, so it cannot run any code.
    network.load_state_dict(torch.load(WEIGHTS, weights_only=True))
    result = rank(network)
    print(result.table.groupby("method")[METRICS].mean().sort_values(METRICS[0]).round(4))
    print(result.report)
