"""The edits made in `regpose review`: stored in SQLite, and applied to labels and results."""

from regpose_adapters.edits.apply import apply_edits, apply_swaps, stored_answers

__all__ = ["apply_edits", "apply_swaps", "stored_answers"]
