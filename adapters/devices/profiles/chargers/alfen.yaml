name: Alfen Eve
sources:
  - evcc-io/evcc, charger/alfen.go and issue 12492
  - ThaStealth/alfen_modbus, issue 42, for the states
evidence: several-sources
prerequisites:
  - It needs the licence for active load balancing, with the data source set to EMS.
  - Set its safe current to the car's `fallback_a`, and leave the validity time at 60 s.
notes:
  - The second socket of an Eve Double is `unit_id` 2.
  - For `switch_phases`, allow 1- and 3-phased charging in its installer's app.
points:
  power: {address: 344, type: f32}
  # The first two letters of a text: A, B1, B2, C1, C2, D1, D2, E or F. With no car it may show E.
  pilot: {address: 1201, type: u16, read_length: 5}
  current: {address: 1210, type: f32, flash: false}
  phases: {address: 1215, type: u16, flash: false, every_s: 10}
read: {power_w: power, current_a: current}
state:
  plugged: {pilot: {at_least: 0x4200, at_most: 0x44FF}}
  charging: {pilot: [0x4332, 0x4432]}
  declining: {pilot: 0x4232}
  paused: {current: 0}
  faulted: {pilot: {at_least: 0x4600, at_most: 0x46FF}}
control:
  takes: current
  watchdog: fixed
  watchdog_s: 60
  charge: &steer [{point: current, value: current, keep_alive: true}]
  hold: *steer
  one_phase: [{point: phases, value: 1}]
  all_phases: [{point: phases, value: 3}]
