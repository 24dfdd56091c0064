"""Devices that Home Assistant steers, reached through its WebSocket API."""
