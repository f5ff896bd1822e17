"""The examples at the end of each command's help. A test runs all of them, in this order."""

EXAMPLES = {
    "simulate": {
        "Simulate a small scan with two shots.": (
            "simulate --set matrix=48 --set coils=8 --set shots=2 --out case.h5"
        ),
        "Take the keys from a file, and choose another seed.": "simulate scan.toml --seed 1 --out other.h5",
    },
    "recon": {
        "Reconstruct by MUSE, with twice its default regularisation.": (
            "recon case.h5 --method muse --set weight=2 --out muse.npy"
        ),
        "Also write dwi_fa.nii.gz and the other tensor maps.": (
            "recon case.h5 --method muse --out dwi.nii.gz --tensor-maps"
        ),
        "Count the work for a folder that has a case for each slice.": (
            "recon cases --method muse --out brain.nii.gz --dry-run"
        ),
    },
    "show": {
        "Draw the truth, an image and its error.": "show case.h5 muse.npy --out muse.png",
        "Enlarge a part of the b=0 volume of an image.": (
            "show dwi.nii.gz --volume 0 --zoom 2 --centre 12 24 --out detail.pdf"
        ),
        "Draw the colour FA.": "show dwi.nii.gz --quantity colour_fa --out fa.svg",
    },
    "info": {
        "Print the matrix, the shots, the gradients and the orientation of a case.": "info case.h5",
        "Describe an image.": "info dwi.nii.gz",
    },
    "score": {
        "Print all quick metrics.": "score case.h5 muse.npy",
        "Print two metrics as JSON.": "score case.h5 muse.npy --metric nrmse --metric fa_error --json",
    },
    "fold": {
        "Make a case with two bands, half a field of view apart.": (
            "fold case.h5 other.h5 --caipi-shift 0.5 --out multiband.h5"
        ),
    },
    "convert": {
        "Convert a case for MATLAB.": "convert case.h5 case.mat",
        "Convert an image to NIfTI, with the voxel size and gradients of its case.": (
            "convert muse.npy muse.nii.gz --set case=case.h5"
        ),
    },
    "list": {
        "List the methods.": "list methods",
        "List the parameters of one method, with their defaults.": "list methods muse",
        "List the keys of a scenario, with their defaults.": "list scenario",
    },
    "run": {
        "Run your own study file.": "run study.toml --out results/mine --jobs 1",
        "Count the runs of a bundled study at its smallest size.": "run quick --size tiny --dry-run",
        "Rank a method in one experiment of the leaderboard. The size tiny only shows that it runs.": (
            "run leaderboard --size tiny --experiment accelerated --add-method sms-muse --out results/entry"
        ),
    },
    "report": {
        "Draw the report of a finished study again.": "report results/mine",
        "Write its figures as PDF, with brighter images.": "report results/mine --pdf --window 0.8",
    },
    "check": {
        "Write the baseline.": "check study.toml --baseline baseline.json --update --jobs 1",
        "Later, compare with it.": "check study.toml --baseline baseline.json --junit check.xml --jobs 1",
    },
    "verify": {
        "Repeat a leaderboard entry on the same subjects.": "verify results/entry/submission.json",
        "Repeat it on new subjects.": "verify results/entry/submission.json --fresh --seed 1",
    },
}


def epilog(command: str) -> str | None:
    """Return the examples of a command. The mark \\b keeps the lines of a paragraph from being joined."""
    examples = [f"\b\n# {purpose}\nshotbench {line}" for purpose, line in EXAMPLES.get(command, {}).items()]
    return "\n\n".join(["Examples:", *examples]) if examples else None
