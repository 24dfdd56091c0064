name: Solinteg or Wattsonic hybrid
sources:
  - srcfl/device-drivers, solinteg.lua, after the maker's register table
  - wills106/homeassistant-solax-modbus, pull requests 1885 and 1958
  - evcc-io/evcc, solinteg.yaml
evidence: several-sources
prerequisites:
  - Use Modbus TCP or RS-485. If it does not answer on RS-485, check unit_id.
notes:
  - One report has the setpoint's sign the other way round, so watch its first forced charge.
  - On a Wattsonic, only the readings are known to be the same.
link: {unit_id: 255}
points:
  export_l1: {address: 10994, type: s32, optional: true}
  export_l2: {address: 10996, type: s32, optional: true}
  export_l3: {address: 10998, type: s32, optional: true}
  export: {address: 11000, type: s32}
  pv: {address: 11028, type: u32}
  battery: {address: 30258, type: s32}
  soc: {address: 33000, type: u16, scale: 0.01}
  lowest_soc_on: {address: 52502, type: u16, optional: true, every_s: 60}
  lowest_soc: {address: 52503, type: u16, scale: 0.1, optional: true, every_s: 60, missing_if: {lowest_soc_on: 0}}
  # 0x101 is the general mode, 0x303 battery control.
  mode: {address: 50000, type: u16, save: if-possible}
  setpoint: {address: 50207, type: s16, scale: 10}
  most_output: {address: 50208, type: s16, optional: true}
  most_input: {address: 50209, type: s16, optional: true}
  battery_first: {address: 50210, type: u16, save: if-possible}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: -export
  phase_w: [-export_l1, -export_l2, -export_l3]
  pv_w: pv
  reserve_soc_percent: lowest_soc
checks:
  - unless: {most_output: 0}
    otherwise: its AC output under battery control (register 50208) is limited to 0. Raise it.
  - unless: {most_input: 0}
    otherwise: Its AC input under battery control (register 50209) is limited to 0, so it may not charge from the grid.
    blocks_control: false
control:
  watchdog: none
  step_w: 10
  charge: &steer
    - {point: battery_first, value: 0}
    # Stopped first: no source shows that a power is kept outside its mode.
    - {point: setpoint, value: 0, unless: {mode: 0x303}}
    - {point: mode, value: 0x303}
    - {point: setpoint, value: discharge_power}
  discharge: *steer
  hold: *steer
  release:
    - {point: mode, value: saved, otherwise: 0x101, only_if: {mode: 0x303}}
