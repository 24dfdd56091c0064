"""Profiles of relays."""
