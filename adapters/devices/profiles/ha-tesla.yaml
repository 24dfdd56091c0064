name: Tesla Powerwall, through Home Assistant's Tesla Fleet, Teslemetry or Tessie
transport: home-assistant
sources:
  - home-assistant/core, tesla_fleet, teslemetry and tessie
  - springfall2008/batpred, tesla_powerwall.yaml
evidence: several-sources
prerequisites:
  - Allow the integration to send energy commands, and set the operation mode to self-consumption.
  - Tesla chooses the charging power. Give what you see it take as battery.max_charge_kw.
notes:
  - It is steered through Tesla's cloud, by a backup reserve of 100%, which stands while the
    internet is down. Readings are up to a minute old, so do not rely on it to guard a fuse.
options:
  prefix: {description: "How the entities' ids begin, after the site's name.", default: my_home}
link: {timeout_s: 5, settle_s: 5}
points:
  soc: {entity: "sensor.{prefix}_percentage_charged", unit: "%"}
  battery: {entity: "sensor.{prefix}_battery_power", unit: W}
  grid: {entity: "sensor.{prefix}_grid_power", unit: W, max_age_s: 600}
  pv: {entity: "sensor.{prefix}_solar_power", unit: W, optional: true}
  reserve: {entity: "number.{prefix}_backup_reserve", unit: "%", save: true}
  grid_charging: {entity: "switch.{prefix}_allow_charging_from_grid", type: switch, save: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
control:
  takes: modes
  watchdog: none
  charge:
    - {point: grid_charging, value: true}
    - &full {point: reserve, value: 100}   # anything above 80 means 100
  block_discharge:
    - {point: grid_charging, value: false}
    - *full
  release:
    - {point: reserve, value: saved}
    - {point: grid_charging, value: saved}
