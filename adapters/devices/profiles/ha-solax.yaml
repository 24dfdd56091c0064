name: SolaX Gen4 or later, through Home Assistant's SolaX Modbus
transport: home-assistant
sources:
  - wills106/homeassistant-solax-modbus, plugin_solax.py and solax-mode1-modbus-power-control.md
  - springfall2008/batpred, inverter-setup.md
evidence: several-sources
prerequisites:
  - Enable the integration's remote control entities. Newer versions add a suffix such as _mode_1
    to their ids; name those under `entities`.
  - Set the integration to poll every 5 s or faster.
notes:
  - The integration repeats a command until its time is up. If Home Assistant stops, the inverter
    drops it by itself.
options:
  prefix: {description: How the entities' ids begin., default: solax}
link: {timeout_s: 5, settle_s: 5}
points:
  soc: {entity: "sensor.{prefix}_battery_capacity", unit: "%"}
  charging: {entity: "sensor.{prefix}_battery_power_charge", unit: W}
  export: {entity: "sensor.{prefix}_measured_power", unit: W, max_age_s: 600}
  pv: {entity: "sensor.{prefix}_pv_power_total", unit: W, optional: true}
  lowest_soc: {entity: "number.{prefix}_selfuse_discharge_min_soc", unit: "%", optional: true}
  # These three stay in the integration until the button sends them, to the inverter's RAM.
  mode: {entity: "select.{prefix}_remotecontrol_power_control", type: text, flash: false}
  setpoint: {entity: "number.{prefix}_remotecontrol_active_power", unit: W, flash: false}
  duration: {entity: "number.{prefix}_remotecontrol_autorepeat_duration", unit: s, flash: false}
  trigger: {entity: "button.{prefix}_remotecontrol_trigger", write_only: true, flash: false}
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: -export
  pv_w: pv
  reserve_soc_percent: lowest_soc
control:
  watchdog: written
  charge: &steer
    - &arm {point: duration, value: timeout_s}
    - {point: setpoint, value: charge_power}
    - {point: mode, value: Enabled Battery Control}
    - &send {point: trigger, value: 1, keep_alive: true}
  discharge: *steer
  hold: *steer
  block_discharge:
    - *arm
    - {point: mode, value: Enabled No Discharge}
    - *send
  release:
    - {point: mode, value: Disabled}
    - {point: trigger, value: 1}
