name: FoxESS, through Home Assistant's FoxESS Modbus
transport: home-assistant
sources:
  - nathanmarlor/foxess_modbus, remote_control_manager.py, modbus_remote_control_config.py,
    modbus_work_mode_select.py and entity_descriptions.py
  - springfall2008/batpred, fox.yaml
evidence: several-sources
prerequisites:
  - The work mode must offer Force Charge and Back-up. Turn off the inverter's charge periods.
notes:
  - The integration repeats a forced charge for as long as Home Assistant runs, and the inverter
    then stays in Back-up. PV charges on top of the commanded power.
  - Discharge is never forced, as versions of the integration differ on what that power means.
options:
  prefix: {description: "The integration's entity ID prefix, if you gave one.", default: ""}
link: {timeout_s: 5, settle_s: 12}
points:
  soc: {entity: "sensor.{prefix}_battery_soc", unit: "%"}
  battery: {entity: "sensor.{prefix}_invbatpower", unit: W}
  import: {entity: "sensor.{prefix}_grid_consumption", unit: W}
  export: {entity: "sensor.{prefix}_feed_in", unit: W}
  pv: {entity: "sensor.{prefix}_pv_power", unit: W, optional: true}
  lowest_soc: {entity: "number.{prefix}_min_soc_on_grid", unit: "%", optional: true}
  mode: {entity: "select.{prefix}_work_mode", type: text, save: true}
  # Counted as flash, since each change of direction rewrites the stored work mode.
  charge_power: {entity: "number.{prefix}_force_charge_power", unit: W, save: if-possible}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: [import, -export]
  pv_w: pv
  reserve_soc_percent: lowest_soc
control:
  watchdog: none
  charge:
    - {point: charge_power, value: power}
    - {point: mode, value: Force Charge}
  block_discharge:
    - {point: mode, value: Back-up}
  release:
    - point: mode
      value: saved
      otherwise: Self Use
      only_if: {mode: [Force Charge, Force Discharge]}
    - {point: mode, value: saved}
