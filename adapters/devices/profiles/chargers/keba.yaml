name: KEBA KeContact P30 c or x
sources:
  - evcc-io/evcc, charger/keba-modbus.go
  - KEBA's Modbus TCP guide, as quoted in evcc's issue 22262 and in other clients
evidence: several-sources
prerequisites:
  - Turn on Modbus TCP with DIP switch 1.3, and use no UDP client beside it.
notes:
  - Its failsafe takes a `control.watchdog_s` of 10 to 600.
link: {unit_id: 255, max_registers: 2}
points:
  status: {address: 1000, type: u32}
  cable: {address: 1004, type: u32}
  power: {address: 1020, type: u32, scale: 0.001}
  energy: {address: 1036, type: u32, scale: 0.1, every_s: 10}
  current: {address: 5004, type: u16, scale: 0.001, write_only: true, flash: false}
  enable: {address: 5014, type: u16, write_only: true, flash: false}
  failsafe: {address: 5016, type: u16, scale: 0.001, write_only: true, flash: false}
  timeout: {address: 5018, type: u16, write_only: true, flash: false}
read: {power_w: power, energy_wh: energy}
state:
  plugged: {cable: [5, 7]}
  charging: {status: 3}
  declining: {status: 2}
  paused: {status: 5}
  faulted: {status: 4}
control:
  takes: current
  watchdog: written
  hold_expires: false
  charge:
    - &failsafe {point: failsafe, value: fallback_current}
    - &timeout {point: timeout, value: timeout_s, keep_alive: true}
    - &current {point: current, value: current}
    - &enable {point: enable, value: 1}
  hold: &disable [*failsafe, *timeout, {point: enable, value: 0}]
variants:
  s10:
    description: With the S10 phase switch, set to obey Modbus.
    points:
      three_phases: {address: 5052, type: u16, write_only: true, flash: false}
    control:
      takes: current
      watchdog: written
      hold_expires: false
      charge: [*failsafe, *timeout, *current, *enable]
      hold: *disable
      one_phase: [{point: three_phases, value: 0}]
      all_phases: [{point: three_phases, value: 1}]
  p40:
    description: The P40, from firmware 1.2.1.
    control:
      takes: current
      watchdog: written
      charge: &steer [*failsafe, *timeout, *current]
      hold: *steer
