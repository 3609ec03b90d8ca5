"""The evaluation's HTML report."""

from collections.abc import Sequence
from html import escape

from regpose.core.geometry import Floats
from regpose_adapters.evaluation import page, plots, summary
from regpose_adapters.evaluation.page import beside, paragraph, section, table
from regpose_adapters.evaluation.result import Evaluation
from regpose_adapters.evaluation.summary import pixels, share
from regpose_adapters.evaluation.worst import WorstFrame


def evaluation_page(result: Evaluation, errors: Floats, worst: Sequence[WorstFrame]) -> str:
    """Return the report as HTML. `errors` holds each scored point's error in pixels."""
    return page.page(
        "evaluation",
        result.project,
        _summary(result),
        _keypoints(result, errors),
        _curve(result),
        _confidence(result),
        _worst(worst, result.within_px),
        _tracking(result),
        section("Settings", page.settings("Every setting of regpose", result.settings)),
    )


def _summary(result: Evaluation) -> str:
    tiles = {
        f"PCK at {result.within_px:g} px": share(result.accuracy.pck),
        "HOTA": f"{result.hota.hota:.3f}",
        "Median error": pixels(result.accuracy.median_error_px),
        "Mean error": pixels(result.accuracy.mean_error_px),
        "Scored points": f"{result.accuracy.points:,}",
    }
    if result.identity:
        tiles["Identity swaps"] = f"{result.identity.swaps:,}"
    words = paragraph(summary.headline(result), "lead") + paragraph(summary.method(result), "aside")
    return words + page.facts(tiles, "tiles") + page.notes(result.notes)


def _keypoints(result: Evaluation, errors: Floats) -> str:
    meaning = f"PCK is the share of visible points within {result.within_px:g} px of the truth."
    plot = plots.error_plot({"regpose": errors}, result.within_px)
    scores = table(summary.keypoint_table(result), "totalled")
    return section("How wrong is each keypoint?", paragraph(meaning, "aside"), beside(scores, plot))


def _curve(result: Evaluation) -> str:
    if not result.advice:
        return ""
    words = paragraph(result.advice.text) + table(summary.curve_table(result))
    if len(result.curve) > 1:
        words = beside(words, plots.curve_plot(result.curve, result.within_px))
    return section("Would more labels help?", words)


def _confidence(result: Evaluation) -> str:
    words = paragraph(" ".join(summary.confidence_sentences(result)))
    plot = plots.calibration_plot(result.calibration.bands)
    key = paragraph("On or above the dotted line, confidence keeps its promise.", "aside")
    bands = table(summary.band_table(result))
    return section("Can confidence be trusted?", beside(words + bands, plot + key))


def _worst(worst: Sequence[WorstFrame], within: float) -> str:
    if not (worst := [frame for frame in worst if frame.frames.has_images]):
        return ""
    key = (
        f"White rings are the truth. Dots are regpose: blue within {within:g} px, and orange "
        "further off. Point at one for its name. A ring in the wrong place is a label to correct."
    )
    figures = f'<div class="frames">{"".join(map(_figure, worst))}</div>'
    return section("The worst frames", paragraph(key, "aside"), figures)


def _figure(frame: WorstFrame) -> str:
    score = frame.score
    title = f"{score.recording}, {(score.image or f'frame {score.frame}').rpartition('/')[2]}"
    error = "not found" if score.worst_error_px is None else pixels(score.worst_error_px)
    caption = f"{score.wrong} of {score.points} wrong. Worst: {score.worst_keypoint}, {error}"
    words = f"<figcaption><b>{escape(title)}</b>{escape(caption)}</figcaption>"
    return f"<figure>{frame.svg()}{words}</figure>"


def _tracking(result: Evaluation) -> str:
    meaning = (
        "HOTA weighs finding the points against keeping each on one track, whatever its name. "
        f"MOT accuracy is the share of points that are shown within {result.within_px:g} px under "
        "their own name, and MOT precision is their mean error. CLEAR MOTA is stricter: a "
        "misplaced point counts both as missed and as false."
    )
    facts = page.facts(summary.tracking_facts(result))
    return section("Do names stay on their points?", paragraph(meaning, "aside"), facts)
