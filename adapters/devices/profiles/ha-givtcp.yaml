name: GivEnergy, through Home Assistant and GivTCP
transport: home-assistant
sources:
  - britkat1980/giv_tcp, write.py, mqtt.py, entity_lut.py and HA_Discovery.py
  - springfall2008/batpred, givenergy_givtcp.yaml
evidence: several-sources
prerequisites:
  - Put the inverter in Eco mode, with no schedules, and its discharge rate at the highest.
notes:
  - A forced charge is a 30-minute slot in the inverter, at full power. GivTCP rewrites about five
    stored settings each time that it is renewed, and again when it ends.
  - Discharge is never forced, as GivTCP would lower the battery's reserve to 4% for it.
options:
  serial: {description: "The inverter's serial number, as in the entities' ids."}
  prefix: {description: How the entities' ids begin., default: givtcp}
link: {timeout_s: 5, settle_s: 15}
points:
  soc: {entity: "sensor.{prefix}_{serial}_soc", unit: "%"}
  charging: {entity: "sensor.{prefix}_{serial}_charge_power", unit: W}
  discharging: {entity: "sensor.{prefix}_{serial}_discharge_power", unit: W}
  import: {entity: "sensor.{prefix}_{serial}_import_power", unit: W, max_age_s: 600}
  export: {entity: "sensor.{prefix}_{serial}_export_power", unit: W, max_age_s: 600}
  pv: {entity: "sensor.{prefix}_{serial}_pv_power", unit: W, optional: true}
  reserve: {entity: "number.{prefix}_{serial}_battery_power_reserve", unit: "%", optional: true}
  # It takes minutes, and then shows Running.
  force_charge: {entity: "select.{prefix}_{serial}_force_charge", type: text, write_only: true}
  discharge_limit:
    entity: &limit "number.{prefix}_{serial}_battery_discharge_rate"
    unit: W
    save: true
    if_lost: rating
  rating: {entity: *limit, attribute: max, unit: W, optional: true}
read:
  soc_percent: soc
  battery_w: [discharging, -charging]
  grid_w: [import, -export]
  pv_w: pv
  max_discharge_w: rating
  reserve_soc_percent: reserve
control:
  takes: modes
  watchdog: fixed
  watchdog_s: 1800
  hold_expires: false
  charge:
    - {point: force_charge, value: "30", keep_alive: true}
    - &free {point: discharge_limit, value: saved}
  block_discharge:
    - &stop {point: force_charge, value: Cancel}
    - {point: discharge_limit, value: 0}
  release: [*stop, *free]
