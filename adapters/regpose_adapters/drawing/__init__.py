"""Colours and small previews, which runs, reports and videos share."""
