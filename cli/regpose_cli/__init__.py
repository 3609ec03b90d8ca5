"""The `regpose` command."""
