"""The parts of `thetawatt check`: what it looks at, the exercise, and the recording."""
