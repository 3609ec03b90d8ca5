"""Operations on finished tracks: smoothing, swaps, naming, lineage and motility."""
