"""The comparison's HTML report."""

from collections.abc import Mapping
from dataclasses import asdict

from regpose.core.geometry import Floats
from regpose_adapters.evaluation import page
from regpose_adapters.evaluation.page import beside, paragraph, section, table
from regpose_adapters.evaluation.plots import error_plot
from regpose_adapters.training.comparison import summary
from regpose_adapters.training.comparison.result import Comparison, Row

_COSTS = (
    "Each tool ran alone in its own process. Speed is measured warm, with decoding, on the same "
    "frames; a network's is at the fastest of the batch sizes that were tried."
)
_STATED = (
    "training_frames",
    "recipe",
    "epochs",
    "steps",
    "inference_batch_size",
    "device",
    "threads",
)


def comparison_page(result: Comparison, errors: Mapping[str, Floats]) -> str:
    """Return the report as HTML. `errors` holds each tool's errors in pixels."""
    verdicts = "".join(paragraph(verdict, "lead") for verdict in summary.verdicts(result))
    meaning = f"PCK is the share of visible points within {result.within_px:g} px of the truth."
    keypoints = table(summary.keypoint_table(result), "wrapped")
    return page.page(
        "comparison",
        result.project,
        verdicts + paragraph(summary.method(result), "aside") + page.notes(result.notes),
        section("Accuracy", paragraph(meaning, "aside"), table(summary.accuracy_table(result))),
        section("Cost", paragraph(_COSTS, "aside"), table(summary.cost_table(result))),
        section(
            "PCK by keypoint and by distance",
            beside(keypoints, error_plot(errors, result.within_px)),
        ),
        section("Settings", *map(_settings, result.rows)),
    )


def _settings(row: Row) -> str:
    stated = {key: value for key, value in asdict(row.run).items() if key in _STATED and value}
    return page.settings(row.name, {"run": stated} | row.run.settings)
