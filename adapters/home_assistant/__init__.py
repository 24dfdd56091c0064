"""A site's state and controls over MQTT, announced to Home Assistant."""
