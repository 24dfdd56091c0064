name: SolarEdge StorEdge
sources:
  - SolarEdge's Power Control protocol, pages 18 and 19 and appendix B
  - evcc-io/evcc, solaredge-hybrid.yaml
  - openWB/core, solaredge
  - WillCodeForCats/solaredge-modbus-multi, which also has the rated energy at 0xE142
  - binsentsu/home-assistant-solaredge-modbus, issue 130
evidence: maker
prerequisites:
  - Turn on Modbus TCP. It takes one client at a time.
  - Remove any storage profile in the portal, which can undo a command within seconds.
notes:
  - If it falls silent after each write, set write_pause_s to 3.
  - Its watchdog ends a forced mode but leaves the power limits, until the next start or release.
  - Holding, by setting both limits to zero, is inferred.
link: {port: 1502, word_order: low-first, write_function: 16, max_gap: 16, timeout_s: 5}
points:
  soc: {address: 0xE184, type: f32}
  battery: {address: 0xE174, type: f32}
  capacity: {address: 0xE142, type: f32, optional: true, every_s: 600}
  soc_2: {address: 0xE284, type: f32, optional: true}
  battery_2: {address: 0xE274, type: f32, optional: true}
  capacity_2: {address: 0xE242, type: f32, optional: true, every_s: 600}
  export: {address: 40206, type: s16, scale_factor_at: 40210}
  dc_input: {address: 40100, type: s16, scale_factor_at: 40101}
  control_mode: {address: 0xE004, type: u16, save: true}
  grid_charging: {address: 0xE005, type: u16, save: true}
  fallback_mode: {address: 0xE00A, type: u16, save: true}
  timeout: {address: 0xE00B, type: u32, save: true}
  mode: {address: 0xE00D, type: u16}
  charge_limit: {address: 0xE00E, type: f32, save: true}
  discharge_limit: {address: 0xE010, type: f32, save: true}
read:
  each_soc_percent: [soc, soc_2]
  capacity_wh: [capacity, capacity_2]
  battery_w: [-battery, -battery_2]
  grid_w: -export
  pv_w: [dc_input, battery, battery_2]
control:
  watchdog: written
  hold_expires: false
  # Defaults are settled, then control is taken, and only then comes the command. Each limit is
  # lowered before its mode starts, and raised only after its mode has ended.
  charge:
    - &fall_back {point: fallback_mode, value: 7}
    - &arm {point: timeout, value: timeout_s}
    - {point: grid_charging, value: 1}
    - &end_old {point: mode, value: 7, only_if: {mode: [2, 3, 4, 5]}, unless: {control_mode: 4}}
    - &take {point: control_mode, value: 4}
    - {point: charge_limit, value: power}
    - {point: mode, value: 3, keep_alive: true}
    - {point: discharge_limit, value: saved}
  discharge:
    - *fall_back
    - *arm
    - *end_old
    - *take
    - {point: discharge_limit, value: power}
    - {point: mode, value: 4, keep_alive: true}
    - {point: charge_limit, value: saved}
  hold:
    - *fall_back
    - *end_old
    - *take
    - {point: discharge_limit, value: 0}
    - {point: charge_limit, value: 0}
    - {point: mode, value: 7}
  block_discharge:
    - *fall_back
    - *end_old
    - *take
    - {point: discharge_limit, value: 0}
    - {point: mode, value: 7}
    - {point: charge_limit, value: power}
  release:
    - {point: mode, value: 7, only_if: {control_mode: 4}}
    - {point: charge_limit, value: saved}
    - {point: discharge_limit, value: saved}
    - {point: grid_charging, value: saved}
