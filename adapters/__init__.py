"""The outside world: inverters, feeds, files, MQTT, HTTP and stored state. All private."""

__all__: list[str] = []
