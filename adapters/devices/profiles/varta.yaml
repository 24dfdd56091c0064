name: VARTA pulse or element
sources:
  - evcc-io/evcc, varta.yaml
  - openWB/core, varta/bat_modbus.py
  - tobiasvoll/varta_pulse_neo, registers.md, after the maker's Modbus manual 13.4
  - andreasreinhardt81/varta_modbus_hacs, README.md
evidence: several-sources
prerequisites:
  - Use Modbus TCP. An element backup needs firmware F21000612 or later.
  - Leave its scale factors, registers 2066 and 2078, at 0.
notes:
  - It takes one request a second, so set `control.tick_s` to 2 or more, and to 5 on a VARTA link.
  - Its limit is not in the maker's manual. Other drivers only block discharge with it.
link: {unit_id: 255, request_gap_s: 1, max_gap: 4}
points:
  islanded: {address: 1065, type: u16, optional: true, missing_if: {islanded: {at_most: 6}}}   # 7
  charging: {address: 1066, type: s16}
  soc: {address: 1068, type: u16}
  seconds_left: {address: 1073, type: s16, optional: true}
  limit: {address: 1074, type: s16, scale: -1}
  export: {address: 1078, type: s16}
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: -export
  off_grid: islanded
control:
  takes: limit
  watchdog: fixed
  watchdog_s: 120
  step_w: 500   # it refuses a limit between 0 and 500 W
  limit_discharge:
    - {point: limit, value: power, keep_alive: true}
  release:
    # Its own default comes back when the time runs out.
    - {point: limit, value: -4000, only_if: {limit: {at_most: 3999}}, unless: {seconds_left: 0}}
variants:
  pv-sensor:
    description: Reads VARTA's extra PV sensor.
    points:
      pv: {address: 1102, type: u16, every_s: 5}
    read: {pv_w: pv}
