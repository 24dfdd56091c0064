"""Devices that speak JSON over HTTP on the local network."""
