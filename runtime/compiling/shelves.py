"""Where the cache folder is, and the names of its shelves."""

import os
import sys
from pathlib import Path

KERNELS, TEMPLATES, NOTES, WISDOM = "kernels", "templates", "notes", "wisdom"


def folder() -> Path:
    """LATTICEWAVE_CACHE_DIR, or else the user's cache folder."""
    if chosen := os.environ.get("LATTICEWAVE_CACHE_DIR"):
        return Path(os.path.expanduser(chosen))
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA")}.get(sys.platform)
    return Path(os.path.expanduser(usual or os.environ.get("XDG_CACHE_HOME") or "~/.cache")) / "latticewave"
