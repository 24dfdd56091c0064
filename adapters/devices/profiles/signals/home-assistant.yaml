name: An entity in Home Assistant
transport: home-assistant
sources:
  - home-assistant/core, websocket_api
evidence: maker
prerequisites:
  - Name under `entities` the dimming signal, or a car's soc.
link: {timeout_s: 5}
points:
  signal: {type: switch}
  soc: {unit: "%"}
read: {soc_percent: soc}
state:
  on: {signal: true}
