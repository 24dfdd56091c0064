"""The parts of `thetawatt solve`: reading cases, and answering them."""
