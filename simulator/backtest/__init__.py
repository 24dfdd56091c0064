"""Replays history through the daemon's own decision code, and compares the bills."""
