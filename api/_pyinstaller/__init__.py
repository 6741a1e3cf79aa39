"""Tells PyInstaller, which finds this folder through an entry point, what a bundle needs."""

import os


def hook_folders() -> list[str]:
    return [os.path.dirname(__file__)]
