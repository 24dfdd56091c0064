name: Enphase IQ Battery, through Home Assistant's Enphase Envoy
transport: home-assistant
sources:
  - home-assistant/core, enphase_envoy, and its issues 123950 and 166576
  - Matthew1471/Enphase-API, issues 30 and 33
evidence: several-sources
prerequisites:
  - The Envoy needs its consumption and storage CTs.
read_only_because: since firmware 8.2.4225, an Envoy can accept a local change of mode, reserve or
  grid charging and then ignore it.
options:
  serial: {description: "The Envoy's serial number, as in the entities' ids."}
link: {timeout_s: 5}
points:
  soc: {entity: "sensor.envoy_{serial}_battery", unit: "%"}
  battery: {entity: "sensor.envoy_{serial}_current_battery_discharge", unit: W}
  grid: {entity: "sensor.envoy_{serial}_current_net_power_consumption", unit: W, max_age_s: 600}
  pv: {entity: "sensor.envoy_{serial}_current_power_production", unit: W, optional: true}
  capacity: {entity: "sensor.envoy_{serial}_battery_capacity", unit: Wh, optional: true}
  reserve: {entity: "sensor.envoy_{serial}_reserve_battery_level", unit: "%", optional: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
  capacity_wh: capacity
  reserve_soc_percent: reserve
