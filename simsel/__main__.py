"""`python -m simsel` is the `simsel` command."""

from simsel.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
