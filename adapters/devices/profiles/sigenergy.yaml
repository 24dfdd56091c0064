name: Sigenergy SigenStor
sources:
  - TypQxQ/Sigenergy-Local-Modbus, modbusregisterdefinitions.py and issue 85
  - evcc-io/evcc, sigenergy.yaml
  - openWB/core, sigenergy
prerequisites:
  - Have the installer turn on Modbus TCP.
notes:
  - Its control rests on one source, and no watchdog is known.
link: {unit_id: 247}
points:
  soc: {address: 30014, type: u16, scale: 0.1}
  grid: {address: 30005, type: s32}
  pv: {address: 30035, type: s32, optional: true}
  battery: {address: 30037, type: s32}
  remote: {address: 40029, type: u16}
  mode: {address: 40031, type: u16, save: if-possible}
  charge_limit: {address: 40032, type: u32, save: if-possible}
  discharge_limit: {address: 40034, type: u32, save: if-possible}
read:
  soc_percent: soc
  battery_w: -battery
  grid_w: grid
  pv_w: pv
control:
  watchdog: none
  # The PV-first modes, since the other two turn PV down to make room.
  charge:
    - {point: charge_limit, value: power}
    - {point: mode, value: 4}
    - &take {point: remote, value: 1}
  discharge:
    - {point: discharge_limit, value: power}
    - {point: mode, value: 5}
    - *take
  hold:
    - {point: mode, value: 1}
    - *take
  release:   # mode and limits count only under remote control, so they go back on exit
    - {point: remote, value: 0}
