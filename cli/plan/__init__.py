"""The parts of `thetawatt plan`: making the plan, and showing it."""
