"""MQTT: one connection for each site, shared by its inverter, feeds and home automation."""
