"""The results folder: tracks, and the record of what they were computed from. Needs no torch."""

from regpose_adapters.results.store import (
    next_command,
    read_results,
    result_frames,
    result_header,
    result_images,
    result_problem,
    results_stamp,
    tracking_command,
)

__all__ = [
    "next_command",
    "read_results",
    "result_frames",
    "result_header",
    "result_images",
    "result_problem",
    "results_stamp",
    "tracking_command",
]
