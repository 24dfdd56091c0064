name: SolarEdge StorEdge
sources:
  - evcc-io/evcc, solaredge-hybrid.yaml
  - openWB/core, solaredge
  - WillCodeForCats/solaredge-modbus-multi
  - binsentsu/home-assistant-solaredge-modbus, issue 130
prerequisites:
  - Turn on Modbus TCP. It takes one client at a time.
  - Remove any storage profile in the portal, which can undo a command within seconds.
notes:
  - Its watchdog ends a forced mode but leaves the power limits, until the next start or release.
  - Holding, by setting both limits to zero, is inferred.
link: {port: 1502, word_order: low-first, write_function: 16, max_gap: 16}
points:
  soc: {address: 0xE184, type: f32}
  battery: {address: 0xE174, type: f32}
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
  soc_percent: soc
  battery_w: -battery
  grid_w: -export
  pv_w: [dc_input, battery]
control:
  watchdog: written
  hold_expires: false
  # Each limit is lowered before its mode starts, and raised only after its mode has ended.
  charge:
    - &fall_back {point: fallback_mode, value: 7}
    - &arm {point: timeout, value: timeout_s}
    - {point: grid_charging, value: 1}
    - {point: charge_limit, value: power}
    - {point: mode, value: 3, keep_alive: true}
    - &take {point: control_mode, value: 4}
    - {point: discharge_limit, value: saved}
  discharge:
    - *fall_back
    - *arm
    - {point: discharge_limit, value: power}
    - {point: mode, value: 4, keep_alive: true}
    - *take
    - {point: charge_limit, value: saved}
  hold:
    - *fall_back
    - {point: discharge_limit, value: 0}
    - {point: charge_limit, value: 0}
    - {point: mode, value: 7}
    - *take
  block_discharge:
    - *fall_back
    - {point: discharge_limit, value: 0}
    - {point: mode, value: 7}
    - *take
    - {point: charge_limit, value: power}
  release:
    - {point: mode, value: 7, only_if: {control_mode: 4}}
    - {point: charge_limit, value: saved}
    - {point: discharge_limit, value: saved}
    - {point: grid_charging, value: saved}
