"""Profiles of chargers."""
