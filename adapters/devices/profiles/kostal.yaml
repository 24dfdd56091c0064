name: Kostal Plenticore
sources:
  - evcc-io/evcc, kostal-plenticore-gen2.yaml
  - openWB/core, kostal_plenticore
  - OpenEMS/openems, io.openems.edge.kostal
prerequisites:
  - Have the installer set battery management to external control over Modbus.
  - If its timeout is not 30 s, give it as device_watchdog_s. It takes one client at a time.
notes:
  - It is released by silence, so the last command lasts until its timeout.
link: {port: 1502, unit_id: 71, word_order: low-first, high_first_if: byte_order, write_function: 16}
points:
  byte_order: {address: 5, type: u16, optional: true}
  soc: {address: 514, type: u16}
  battery: {address: 582, type: s16}
  grid: {address: 252, type: f32}
  pv: {address: 1066, type: f32, optional: true}
  setpoint: {address: 1034, type: f32}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
control:
  watchdog: fixed
  watchdog_s: 30
  charge: &steer
    - {point: setpoint, value: discharge_power, keep_alive: true}
  discharge: *steer
  hold: *steer
  release: []
variants:
  float-soc:
    description: Reads SoC from register 210, for firmware that has none at 514.
    points:
      soc: {address: 210, type: f32}
