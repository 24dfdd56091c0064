"""Prices that are known only once their interval begins."""
