"""Asks web services, on their schedules and within their limits."""
