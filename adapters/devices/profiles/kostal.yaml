name: Kostal Plenticore
sources:
  - Kostal's interface description DOC02308910-0016
  - evcc-io/evcc, kostal-plenticore-gen2.yaml
  - openWB/core, kostal_plenticore
  - OpenEMS/openems, io.openems.edge.kostal
evidence: maker
prerequisites:
  - Have the installer set battery management to external control over Modbus.
  - If its timeout is not 30 s, give it as device_watchdog_s. It takes one client at a time.
  - Its meter must be at the grid connection (sensor position 2). In position 1 it measures the
    house, so name another under `meter`.
notes:
  - A release stops the battery, and its own mode returns once its timeout has passed.
  - The DC setpoint is closed in Denmark, and in Austria for 10 minutes during a power ramp.
link: {port: 1502, unit_id: 71, word_order: low-first, high_first_if: byte_order, write_function: 16}
points:
  byte_order: {address: 5, type: u16, optional: true}
  soc: {address: 514, type: u16}
  battery: {address: 582, type: s16}
  grid: {address: 252, type: f32}
  pv: {address: 1066, type: f32, optional: true}
  setpoint: {address: 1034, type: f32}
  capacity: {address: 1068, type: f32, optional: true}
  management: {address: 1080, type: u16, optional: true}   # 2 is external, over Modbus
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
  capacity_wh: capacity
checks:
  - unless: {management: [0, 1]}
    otherwise: External control over Modbus is off (register 1080), so it will ignore commands.
    blocks_control: false
control:
  watchdog: fixed
  watchdog_s: 30
  rests_on_release: true
  charge: &steer
    - {point: setpoint, value: discharge_power, keep_alive: true}
  discharge: *steer
  hold: *steer
  release:   # and then silence; in its own mode the register may show anything
    - {point: setpoint, value: 0, optional: true}
variants:
  ac-setpoint:
    description: Steers AC power, on a Plenticore BI or G3. Use it where the DC setpoint is closed.
    points:
      setpoint: {address: 1026, type: f32}
  float-soc:
    description: Reads SoC from register 210, for firmware that has none at 514.
    points:
      soc: {address: 210, type: f32}
