"""`python -m latticewave` is the `latticewave` command."""

from latticewave._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
