name: Victron GX
sources:
  - victronenergy/dbus_modbustcp, attributes.csv and mappings.cpp
  - evcc-io/evcc, victron-energy.yaml, which also has the lowest SoC at 2901
  - openWB/core, victron
  - OpenEMS/openems, io.openems.edge.victron
evidence: maker
prerequisites:
  - Use Venus OS 3.50 or later, with Modbus TCP turned on and ESS in its normal mode.
  - Turn off Dynamic ESS, which steers the same setpoint.
notes:
  - It is steered through its grid setpoint, for which no timeout is known.
  - Releasing sets that to 0 W, which may hide the grid setpoint in its menu until it restarts.
link: {unit_id: 100, max_gap: 1}
points:
  # The GX serves a value that it lacks as 0, which only a voltage cannot really be.
  voltage: {address: 840, type: u16, scale: 0.1, optional: true}
  soc: {address: 843, type: u16, missing_if: {voltage: 0}}
  battery: {address: 842, type: s16, missing_if: {voltage: 0}}
  grid_l1: {address: 820, type: s16}
  grid_l2: {address: 821, type: s16}
  grid_l3: {address: 822, type: s16}
  pv_dc: {address: 850, type: u16, optional: true}
  pv_output_l1: {address: 808, type: u16, optional: true}
  pv_output_l2: {address: 809, type: u16, optional: true}
  pv_output_l3: {address: 810, type: u16, optional: true}
  pv_input_l1: {address: 811, type: u16, optional: true}
  pv_input_l2: {address: 812, type: u16, optional: true}
  pv_input_l3: {address: 813, type: u16, optional: true}
  lowest_soc: {address: 2901, type: u16, scale: 0.1, optional: true, every_s: 60}
  grid_setpoint: {address: 2716, type: s32, flash: false}
read:
  soc_percent: soc
  battery_w: -battery
  grid_w: [grid_l1, grid_l2, grid_l3]
  pv_w: [pv_dc, pv_output_l1, pv_output_l2, pv_output_l3, pv_input_l1, pv_input_l2, pv_input_l3]
  reserve_soc_percent: lowest_soc
control:
  watchdog: none
  step_w: 10
  charge: &steer
    - {point: grid_setpoint, value: grid_power}
  discharge: *steer
  hold: *steer
  release:
    - {point: grid_setpoint, value: 0}
