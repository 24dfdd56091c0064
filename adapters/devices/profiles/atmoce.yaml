name: Atmoce
sources:
  - evcc-io/evcc, atmoce.yaml
  - srcfl/device-drivers, atmoce.lua
  - pacorola/Atmoce_battery_HA, const.py and README.md
evidence: several-sources
prerequisites:
  - Have the installer turn on Modbus TCP in the gateway, on firmware 01.01.00.18.10 or later.
  - Allow grid recharging and export in the app.
notes:
  - No source shows what follows a forced power's time. It is taken to rest, under remote control.
link: {timeout_s: 5}
points:
  capacity: {address: 60031, type: u32, optional: true, missing: 0, every_s: 600}
  pv: {address: 60069, type: u32}
  battery: {address: 60071, type: s32}
  grid: {address: 60073, type: s32}
  soc: {address: 60095, type: u16}
  rating: {address: 60029, type: u32, optional: true, missing: 0, every_s: 600}
  remote: {address: 60301, type: u16}
  # 0 charges, 1 discharges, 2 ends, 99 pauses.
  order: {address: 60310, type: u16}
  ends_by: {address: 60311, type: u16, save: if-possible}   # 0 SoC, 1 time
  timeout: {address: 60313, type: u16, scale: 60, save: if-possible}
  power: {address: 60314, type: u32}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
  max_charge_w: rating
  max_discharge_w: rating
  capacity_wh: capacity
control:
  watchdog: written
  expiry: idle
  hold_expires: false
  charge:
    - &take {point: remote, value: 1, wait_s: 2}   # it ignores writes until then
    - &by_time {point: ends_by, value: 1}
    - &arm {point: timeout, value: timeout_s}
    - &power {point: power, value: power}
    - {point: order, value: 0, keep_alive: true}
  discharge: [*take, *by_time, *arm, *power, {point: order, value: 1, keep_alive: true}]
  hold: [*take, {point: order, value: 99}]
  release:
    - {point: order, value: 2, only_if: {remote: 1}}
    - {point: ends_by, value: saved}
    - {point: timeout, value: saved}
    - {point: remote, value: 0}
