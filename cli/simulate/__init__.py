"""The parts of `thetawatt simulate`: the devices that a site file names, at their addresses."""
