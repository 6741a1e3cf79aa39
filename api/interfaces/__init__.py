"""Modules to import in place of other libraries' own."""
