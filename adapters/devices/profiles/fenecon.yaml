name: FENECON or OpenEMS
sources:
  - OpenEMS/openems, Sum.java, ManagedSymmetricEss.java and ApiWorker.java
  - evcc-io/evcc, openems-modbus.yaml
evidence: maker
prerequisites:
  - Install the app Modbus/TCP write access, which FENECON sells. Without it, use `read-only`.
  - Give it the components _sum and ess0, in that order, and leave its timeout at 60 s.
notes:
  - No write ends a command. A released battery, also at each start, rests until the timeout.
  - While it rests, the PV on its own inputs can only charge the battery.
link: {read_function: 4, max_gap: 70}
points:
  soc: {address: 302, type: u16}
  inverter: {address: 303, type: f32}
  grid: {address: 315, type: f32}
  pv: {address: 327, type: f32, optional: true}
  grid_l1: {address: 397, type: f32, optional: true}
  grid_l2: {address: 399, type: f32, optional: true}
  grid_l3: {address: 401, type: f32, optional: true}
  battery: {address: 415, type: f32}
  # -1 is unknown, 1 on the grid, 2 off it.
  islanded: {address: 417, type: s16, optional: true, missing_if: {islanded: {at_most: 1}}}
  capacity: {address: 420, type: f32, optional: true, every_s: 600}
  # Each block of its table begins with a hash of the block's name.
  block: {address: 700, type: u16, optional: true}
  setpoint: {address: 706, type: f32, write_only: true, flash: false}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  phase_w: [grid_l1, grid_l2, grid_l3]
  pv_w: pv
  own_pv_w: [inverter, -battery]
  capacity_wh: capacity
  off_grid: islanded
checks:
  - only_if: {block: 0xA3ED}   # ManagedSymmetricEss
    otherwise: its battery's controls are not at register 700. Put ess0 straight after _sum.
control:
  watchdog: fixed
  watchdog_s: 60
  rests_on_release: true
  ac_side: true
  step_w: 10
  charge: &steer
    - {point: setpoint, value: discharge_power, keep_alive: true}
  discharge: *steer
  hold: *steer
  release:
    - {point: setpoint, value: 0}
variants:
  read-only:
    description: For a system without the app for write access.
    read_only_because: writing needs FENECON's app for write access.
