"""What `check` can learn of a broker's permissions without sending a command."""

from ...config.site import SiteFile
from .bus import RefusedError
from .link import MqttLink


async def check_broker(settings: SiteFile, link: MqttLink) -> list[tuple[str, str]]:
    """Findings, each with its level. MQTT has no way to ask about a topic but to publish on it."""
    if fault := link.problem or link.fault():
        return [("problem", fault)]
    assert settings.mqtt is not None
    findings = [("ok", "connected")]
    command_topic = None
    if settings.inverter and settings.inverter.profile == "mqtt":
        command_topic = f"{settings.mqtt_prefix}/battery/command"
    if settings.mqtt.command:
        command_topic = settings.mqtt.command.topic
    if link.tells_refusals:
        try:
            await link.publish(f"{settings.mqtt_prefix}/check", "", confirm=True)
        except RefusedError:
            text = f"the broker refused a test message on {settings.mqtt_prefix}/check"
            needed = f"{settings.mqtt_prefix}/#" + (
                f" and {command_topic}" if command_topic else ""
            )
            findings.append(("warning", f"{text}; see that this user may publish on {needed}"))
        except ConnectionError as error:
            return [("problem", str(error))]
    if command_topic:
        cure = "`thetawatt release` tries it" if link.tells_refusals else "watch the device for it"
        findings.append(
            ("note", f"the permission to publish on {command_topic} is untried; {cure}")
        )
    return findings
