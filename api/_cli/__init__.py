"""The `latticewave` command."""
