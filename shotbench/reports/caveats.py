"""What a reader must know to understand the scores, such as a wrong scale or a case without a value."""

from collections import Counter

from shotbench.metrics.scale import WrongScale, describe_scale
from shotbench.reports.summary import Summary
from shotbench.reports.wording import counted, listed, sentences
from shotbench.studies.analysis.stored_study import Record, StoredExperiment

_SAME_FACTOR = 1.05


def scale_warnings(record: Record) -> list[str]:
    """Return a warning for each method whose images are off by a constant factor."""
    warnings = []
    for found in record.wrong_scales:
        least, greatest = found["least_factor"], found["greatest_factor"]
        where = f"In {record.name}, the" if record.name else "The"
        runs = f", in {found['runs']:,} of its {counted(found['finished'], 'run')},"
        warnings.append(
            describe_scale(
                f"{where} image of {found['method']}{runs * (found['runs'] < found['finished'])}",
                WrongScale(*(found[key] for key in WrongScale._fields)),
                f"{least:.3g} to {greatest:.3g}" * (greatest > _SAME_FACTOR * least),
            )
        )
    return warnings


def trust_warning(records: list[Record]) -> str:
    """Return a warning about the runs that were reused with --trust-cache, or "" if there are none."""
    runs: Counter[str] = Counter()
    for record in records:
        runs.update({found["method"]: found["runs"] for found in record.trusted})
    if not runs:
        return ""
    rows = listed([f"{method} ({counted(count, 'run')})" for method, count in runs.items()])
    return (
        f"The cached rows of {rows} were trusted. Nothing checked that the code still gives the same "
        "results, so these scores may be out of date."
    )


def shipped_note(records: list[Record]) -> str:
    """Return a note on the scores that were not computed on this machine, or "" if there are none."""
    return (
        "The scores of the study's own methods came with shotbench. A few of their runs were repeated "
        "here as a check. Their times are from another machine, and they have no images. With "
        "--no-shipped-scores, all methods run here."
    ) * any(record.shipped for record in records)


def registration_note(record: Record) -> str:
    """Return a sentence that says that the images were registered, or "" if they were not."""
    if record.registration == "none":
        return ""
    target = "truth" if record.reference is None else "reference"
    return f"Scores and images are after rigid registration of each volume to the {target}."


def holdout_note(summary: Summary) -> str:
    """Return what a ranking by the hold-out error means, or "" if another metric ranks the methods."""
    if not summary.by_holdout:
        return ""
    return sentences(
        "These data come with no reference image." * summary.record.blind,
        "Each method ran again without a tenth of the lines of k-space, and the hold-out error says how "
        "well its result predicts them. An image of zeros scores 1. Noise keeps even a perfect image well "
        "above 0, so small differences matter. The order only estimates that of the true errors, and it "
        "favours methods that fill gaps in k-space well, so look at the images too.",
    )


def unscored_notes(outcome: StoredExperiment) -> list[str]:
    """Return a note for each metric that does not apply to some of the cases."""
    record, notes = outcome.record, []
    cases = len(outcome.table) // len(record.methods)
    for metric in record.metrics:
        if own := [item for item in record.unscored if item["metric"] == metric["name"]]:
            reasons = " or ".join(dict.fromkeys(item["reason"] for item in own))
            notes.append(
                sentences(
                    f"{metric['label']} has no value in {len(own):,} of {counted(cases, 'case')}, "
                    f"where {reasons}.",
                    f"Its means, intervals and ranks come from the other {counted(cases - len(own), 'case')}."
                    * (len(own) < cases),
                )
            )
    return notes
