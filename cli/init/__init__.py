"""The questions of `thetawatt init`, apart from any terminal."""
