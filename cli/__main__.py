"""Lets `python -m thetawatt.cli` stand in for `thetawatt`."""

from .main import main

if __name__ == "__main__":
    main(prog_name="thetawatt")
