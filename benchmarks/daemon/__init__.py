"""Measures `thetawatt run` as a real process, against simulated devices on real sockets."""
