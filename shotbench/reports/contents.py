"""What a report says, and in which order."""

import re
from collections.abc import Iterable
from dataclasses import replace

from shotbench.plugins.sent_objects import FILE_NAME
from shotbench.reports import answers, caveats, overview, tables
from shotbench.reports.advice import which_method
from shotbench.reports.document import Block, Listing, Picture, Section, Text
from shotbench.reports.figures.breakdown import breakdown_map
from shotbench.reports.figures.curves import score_figures
from shotbench.reports.figures.gallery import Gallery
from shotbench.reports.figures.named_plots import error_split_figure, time_figure
from shotbench.reports.figures.options import FigureOptions
from shotbench.reports.figures.shots import gain_figure, pose_figure
from shotbench.reports.figures.style import Look, method_looks
from shotbench.reports.figures.training import training_figure
from shotbench.reports.figures.views import describe_example
from shotbench.reports.summary import Summary
from shotbench.reports.timing import timing_blocks
from shotbench.reports.tuning import tuning_blocks
from shotbench.reports.used import used_blocks
from shotbench.reports.wording import counted, listed, sentences
from shotbench.studies.analysis.stored_study import RESOLVED, StoredStudy, Verdict

_MOST_WITH_TIME_FIGURES = 3


def report_of(results: StoredStudy, summaries: list[Summary], options: FigureOptions) -> Section:
    """The whole report as one section, whose own blocks are the answer."""
    looks, first = method_looks(summaries), summaries[0]
    names = [summary.record.name for summary in summaries]
    anchors = {name: f"experiment-{number}" for number, name in enumerate(names, start=1) if name}
    claims = _claims(results.claims, anchors)
    about = Section("About the study", _paragraphs(results.description), "about")
    # Verdicts on a paper need their conditions, so the description comes before them.
    is_on_a_paper = any(verdict.is_of_a_paper for verdict in results.claims)
    before, after = ([about], []) if is_on_a_paper else ([], [about])
    if anchors:
        index = Section("Experiments", [overview.experiments(summaries, anchors)], "experiments")
        body = [*before, *claims, index, *after]
        for number, summary in enumerate(summaries, start=1):
            parts = _findings(summary, looks, f"e{number}-", summaries, options)
            body.append(Section(summary.record.name, _lead(summary), anchors[summary.record.name], parts))
    else:
        answer: list[Block] = [Text(answers.headline(first))] if results.claims else []
        ranking = Section("Ranking" if first.has_ranking else "Means", answer + _standings(first), "ranking")
        body = [*before, *claims, ranking, *after, *_findings(first, looks, "", summaries, options)]
    body += [Section("Methods and metrics", [*overview.glossary(summaries)], "methods"), _provenance(results)]
    opening = _opening(results, summaries, anchors)
    return Section(results.name, opening, parts=[part for part in body if part.blocks])


def _claims(verdicts: list[Verdict], anchors: dict[str, str]) -> list[Section]:
    """If some claims name their place in a paper, the others are set apart as the study's own."""
    numbered = dict(enumerate(verdicts, start=1))
    own = {n: verdict for n, verdict in numbered.items() if not verdict.is_of_a_paper}
    if len(own) == len(verdicts):
        return [Section("Claims", [overview.claims(numbered, anchors)], "claims")] if verdicts else []
    sourced = {n: verdict for n, verdict in numbered.items() if verdict.is_of_a_paper}
    sections = [Section("The paper's claims", [overview.claims(sourced, anchors)], "claims")]
    if own:
        blocks: list[Block] = [Text("The paper does not make these claims."), overview.claims(own, anchors)]
        sections.append(Section("Further tests", blocks, "further-tests"))
    return sections


def _opening(results: StoredStudy, summaries: list[Summary], anchors: dict[str, str]) -> list[Block]:
    first, runs = summaries[0], sum(len(summary.outcome.table) for summary in summaries)
    where = f"In {first.record.name}: " * (len(summaries) > 1)
    answer = answers.tally(results.claims) if results.claims else where + answers.headline(first)
    advice = which_method(summaries, anchors) if len(summaries) > 1 and not results.claims else None
    casualties = answers.casualties(first)
    if len(summaries) > 1:
        failed = sum(len(summary.record.failures) for summary in summaries)
        casualties = f"{failed:,} of {runs:,} runs failed; each experiment gives the reasons." * bool(failed)
    edges = len(answers.edge_warnings(results))
    scope = sentences(
        f"Size run: {results.size}." * (results.size is not None),
        f"Version {results.study_version} of the study." * (results.study_version is not None),
        f"{counted(runs, 'run')}{f' in {len(summaries)} experiments' * (len(summaries) > 1)}.",
    )
    return [
        advice or Text(answer, "answer"),
        *(
            Text(
                sentences(
                    f"Added: {answers.standing(s, label)}.",
                    answers.flat_note(s, label),
                    s.basis() * (s.units == 1),
                ),
                "added",
            )
            for s in summaries
            for label in s.added
        ),
        *_warnings(
            casualties,
            f"Tuning chose {counted(edges, 'value')} at the edge of a grid. The sections on tuning list them."
            * bool(edges),
            "The methods' tuning budgets differ, which favours those that tried more."
            * bool(answers.budget_warnings(results)),
            *_scale_warnings(summaries),
            caveats.trust_warning([summary.record for summary in summaries]),
        ),
        Text(sentences(scope, caveats.shipped_note([summary.record for summary in summaries])), "note"),
    ]


def _scale_warnings(summaries: list[Summary]) -> list[str]:
    """Return the warnings for the top of the report. Named experiments give the numbers in their sections."""
    if not summaries[0].record.name:
        return caveats.scale_warnings(summaries[0].record)
    methods = dict.fromkeys(found["method"] for s in summaries for found in s.record.wrong_scales)
    if not methods:
        return []
    return [f"The images of {listed(methods)} are off by a constant factor; the experiments give its size."]


def _lead(summary: Summary) -> list[Block]:
    """How one of a study's named experiments opens."""
    return [
        Text(answers.headline(summary), "answer"),
        *_warnings(answers.casualties(summary), *caveats.scale_warnings(summary.record)),
        *_paragraphs(summary.record.description),
        *_standings(summary, titled=True),
    ]


def _standings(summary: Summary, titled: bool = False) -> list[Block]:
    ranking = tables.ranking(summary)
    return _present(
        [
            ranking if titled else replace(ranking, title=""),
            Text(meaning) if (meaning := caveats.holdout_note(summary)) else None,
            *(Text(note, "note") for note in caveats.unscored_notes(summary.outcome)),
            *(Text(note, "note") for note in answers.left_out_notes(summary)),
            tables.by_scenario(summary),
            tables.failures(summary),
        ]
    )


def _findings(
    summary: Summary, looks: dict[str, Look], prefix: str, study: list[Summary], options: FigureOptions
) -> list[Section]:
    """`prefix` sets the names of its figures apart from those of the other experiments of the `study`."""
    pictured = sum(bool(own.record.examples) for own in study) or 1
    scores = [*score_figures(summary, looks), tables.differences(summary), *tables.by_point(summary)]
    gallery = Gallery(summary, pictured, options)
    agreement = [
        tables.agreement(summary, index, describe_example(example))
        for index, example in enumerate(summary.record.examples)
    ]
    time = time_figure(summary, looks) if len(study) <= _MOST_WITH_TIME_FIGURES else None
    parts: dict[str, Iterable[Block | None]] = {
        "Where each method breaks down": [breakdown_map(summary)],
        "Scores": scores,
        "Artefacts and noise": [error_split_figure(summary, looks)],
        "Images": [gallery.viewer(), *gallery.pictures["images"]],
        "Colour FA": gallery.pictures["fa"],
        "ODFs": gallery.pictures["odf"],
        "Noise": gallery.pictures["noise"],
        "Agreement between methods": agreement,
        "Signal loss and motion": [
            figure
            for index in gallery.shown
            for figure in (gain_figure(summary, index), pose_figure(summary, looks, index))
        ],
        "Training": [training_figure(summary, looks, index) for index in gallery.shown],
        "Tuning": tuning_blocks(summary),
        "Values used": used_blocks(summary),
        "Time and memory": [*timing_blocks(summary), tables.time_by_point(summary), time],
    }
    sections = []
    for title, blocks in parts.items():
        named = [replace(b, name=prefix + b.name) if isinstance(b, Picture) else b for b in _present(blocks)]
        sections.append(Section(title, named, title.lower().replace(" ", "-")))
    return [section for section in sections if section.blocks]


def _provenance(results: StoredStudy) -> Section:
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    file = f"{RESOLVED}, beside this report, is the study with every default filled in."
    how: list[Block] = [
        Text(f"{file} In that folder, run:"),
        Listing(f"shotbench run {RESOLVED} --out again", "sh"),
    ]
    if any(name.startswith(FILE_NAME) for name, _ in results.inputs):
        how = [Text(f"{file} It names Python objects, so run the script or notebook again that made them.")]
    blocks: list[Block] = [
        *how,
        Listing(results.resolved_study, "toml", RESOLVED),
        Text(f"Made with {versions}.", "note"),
        *(Text(f"Input {name}: SHA-256 {digest}", "note") for name, digest in results.inputs),
    ]
    return Section("How to reproduce it", blocks, "reproduce")


def _paragraphs(text: str) -> list[Block]:
    return [Text(paragraph.strip()) for paragraph in re.split(r"\n\s*\n", text) if paragraph.strip()]


def _warnings(*texts: str) -> list[Block]:
    return [Text(text, "warning") for text in texts if text]


def _present(blocks: Iterable[Block | None]) -> list[Block]:
    return [block for block in blocks if block is not None]
