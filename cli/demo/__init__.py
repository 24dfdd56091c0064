"""The demo: the real loop against the simulator on a fast clock, and what it prints."""
