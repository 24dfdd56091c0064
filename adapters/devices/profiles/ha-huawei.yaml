name: Huawei LUNA, through Home Assistant's Huawei Solar
transport: home-assistant
sources:
  - wlcrs/huawei_solar, services.py and number.py
  - springfall2008/batpred, huawei.yaml
evidence: several-sources
prerequisites:
  - Set the integration up with elevated permissions, which add its actions. A site with an EMMA
    lacks them.
notes:
  - Forced power ends by itself. A hold zeroes two stored limits, until the next start or release.
options:
  device_id:
    description: It ends the address of the page of the device Batteries, in Home Assistant.
  prefix: {description: How the ids of the battery's entities begin., default: batteries}
link: {timeout_s: 5, settle_s: 10}
requests:
  charge:
    action: huawei_solar.forcible_charge
    data: &forced {device_id: "{device_id}", power: "{watts}", duration: "{minutes}"}
  discharge: {action: huawei_solar.forcible_discharge, data: *forced}
  stop: {action: huawei_solar.stop_forcible_charge, data: {device_id: "{device_id}"}}
points:
  soc: {entity: "sensor.{prefix}_state_of_capacity", unit: "%"}
  charging: {entity: "sensor.{prefix}_charge_discharge_power", unit: W}
  export: {entity: sensor.power_meter_active_power, unit: W, max_age_s: 600}
  pv: {entity: sensor.inverter_input_power, unit: W, optional: true}
  capacity: {entity: "sensor.{prefix}_rated_capacity", unit: Wh, optional: true}
  cut_off: {entity: "number.{prefix}_end_of_discharge_soc", unit: "%", optional: true}
  grid_charging: {entity: "switch.{prefix}_charge_from_grid", type: switch, save: if-possible}
  charge_limit:
    entity: &charge_limit "number.{prefix}_maximum_charging_power"
    unit: W
    save: true
    if_lost: rated_charge
  discharge_limit:
    entity: &discharge_limit "number.{prefix}_maximum_discharging_power"
    unit: W
    save: true
    if_lost: rated_discharge
  rated_charge: {entity: *charge_limit, attribute: max, unit: W, optional: true}
  rated_discharge: {entity: *discharge_limit, attribute: max, unit: W, optional: true}
  watts: {write_only: true}
  minutes: {write_only: true, scale: 60}
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: -export
  pv_w: pv
  max_charge_w: rated_charge
  max_discharge_w: rated_discharge
  capacity_wh: capacity
  reserve_soc_percent: cut_off
control:
  watchdog: written
  watchdog_s: 600   # each repeat rewrites four registers
  hold_expires: false
  charge:
    - {point: grid_charging, value: true}
    - {request: charge, values: &timed {watts: power, minutes: timeout_s}, keep_alive: true}
    - &free_charge {point: charge_limit, value: saved}
    - &free_discharge {point: discharge_limit, value: saved}
  discharge:
    - {request: discharge, values: *timed, keep_alive: true}
    - *free_charge
    - *free_discharge
  hold:
    - &stop {request: stop}
    - {point: discharge_limit, value: 0}
    - {point: charge_limit, value: 0}
  block_discharge:
    - *stop
    - {point: discharge_limit, value: 0}
    - {point: charge_limit, value: power}
  release:
    - *stop
    - *free_charge
    - *free_discharge
    - {point: grid_charging, value: saved}
