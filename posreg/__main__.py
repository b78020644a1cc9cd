"""Lets `python -m posreg` stand in for the posreg command."""

from posreg.workflow.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
