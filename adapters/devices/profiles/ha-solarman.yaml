name: Deye or Sunsynk, through Home Assistant's Solarman
transport: home-assistant
sources:
  - springfall2008/batpred, deye_solarman.yaml
evidence: one-source
prerequisites:
  - Compare the signs of battery and grid power with the inverter's display.
read_only_because: the integration steers only by rewriting six stored time slots, with no power and
  no watchdog. See `deye`, on Modbus.
options:
  prefix: {description: How the entities' ids begin., default: inverter}
link: {timeout_s: 5}
points:
  soc: {entity: "sensor.{prefix}_battery", unit: "%"}
  battery: {entity: "sensor.{prefix}_battery_power", unit: W}
  grid: {entity: "sensor.{prefix}_grid_power", unit: W, max_age_s: 600}
  pv: {entity: "sensor.{prefix}_pv_power", unit: W, optional: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
