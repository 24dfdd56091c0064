# The Home Assistant app. It is at the top, as the Supervisor builds from the folder that holds it.
name: thetawatt
slug: thetawatt
version: 0.2.0
description: Runs a home battery, a car and loads on a dynamic tariff
arch: [aarch64, amd64]
timeout: 60  # on stop; handing the battery back may take 20 s
ingress: true
ingress_port: 8099
panel_icon: mdi:home-battery
watchdog: http://[HOST]:[PORT:8099]/livez
homeassistant_api: true
services: [mqtt:want]
uart: true
map:
  - {type: addon_config, read_only: false, path: /config}
ports:
  8887/tcp: null
ports_description:
  8887/tcp: For chargers that speak OCPP
