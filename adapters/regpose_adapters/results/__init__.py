"""The results folder: tracks, and the record of what they were computed from. Needs no torch."""

from regpose_adapters.results.store import (
    latest_tracks,
    next_command,
    read_results,
    result_frames,
    result_header,
    result_images,
    result_problem,
    result_provenance,
    results_stamp,
    tracking_command,
)

__all__ = [
    "latest_tracks",
    "next_command",
    "read_results",
    "result_frames",
    "result_header",
    "result_images",
    "result_problem",
    "result_provenance",
    "results_stamp",
    "tracking_command",
]
