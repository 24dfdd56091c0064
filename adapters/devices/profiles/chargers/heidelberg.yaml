name: Heidelberg Energy Control
sources:
  - evcc-io/evcc, charger/heidelberg-ec.go
evidence: one-source
prerequisites:
  - Set it up as a follower, and give the bus id of its DIP switches as `unit_id`.
  - Plug in a car for the first start, since it does not answer in standby.
notes:
  - Any request feeds its watchdog, so let no other program poll it.
link: {baud_rate: 19200, parity: even, write_function: 16, request_gap_s: 0.1}
points:
  pilot: {address: 5, type: u16, read_function: 4}
  power: {address: 14, type: u16, read_function: 4}
  energy: {address: 17, type: u32, read_function: 4, every_s: 10}
  timeout: {address: 257, type: u16, scale: 0.001, flash: false, every_s: 60}
  standby: {address: 258, type: u16, write_only: true, flash: false}
  current: {address: 261, type: u16, scale: 0.1, flash: false}
  failsafe: {address: 262, type: u16, scale: 0.1, flash: false}
read: {power_w: power, energy_wh: energy, current_a: current}
state:
  plugged: {pilot: {at_least: 4, at_most: 8}}
  charging: {pilot: 7}
  declining: {pilot: 5}
  paused: {current: 0}
  faulted: {pilot: {at_least: 9}}
control:
  takes: current
  watchdog: written
  watchdog_s: 60  # it takes up to 65
  fed_by_reads: true
  charge: &steer
    - {point: standby, value: 4}
    - {point: failsafe, value: fallback_current}
    - {point: timeout, value: timeout_s}
    - {point: current, value: current}
  hold: *steer
