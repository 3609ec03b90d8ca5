"""`regpose measure`: a study's tables, its figures and its report."""
