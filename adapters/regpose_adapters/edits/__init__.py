"""What a person enters in `regpose review`: kept in an SQLite file, and laid over the sources."""

from regpose_adapters.edits.apply import apply_edits, apply_swaps, stored_answers

__all__ = ["apply_edits", "apply_swaps", "stored_answers"]
