"""Prices and forecasts from services, files and topics, fetched beside the control loop."""
