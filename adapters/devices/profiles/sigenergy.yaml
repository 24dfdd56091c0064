name: Sigenergy SigenStor
sources:
  - Sigenergy's Modbus protocol V2.9, section 5.2.1
  - seud0nym/sigenergy2mqtt, plant_read_write.py
  - TypQxQ/Sigenergy-Local-Modbus, modbusregisterdefinitions.py and issues 80, 85, 214 and 308
  - evcc-io/evcc, sigenergy.yaml
  - openWB/core, sigenergy
evidence: maker
prerequisites:
  - Have the installer turn on Modbus TCP.
notes:
  - A release leaves it in self-consumption. If you use another mode, choose it again in the app.
link: {unit_id: 247}
points:
  soc: {address: 30014, type: u16, scale: 0.1}
  grid: {address: 30005, type: s32}
  pv: {address: 30035, type: s32, optional: true}
  battery: {address: 30037, type: s32}
  rated_charge: {address: 30068, type: u32, optional: true, missing: [0, 0xFFFFFFFF]}
  rated_discharge: {address: 30070, type: u32, optional: true, missing: [0, 0xFFFFFFFF]}
  capacity: {address: 30083, type: u32, scale: 10, optional: true}
  remote: {address: 40029, type: u16}
  mode: {address: 40031, type: u16, save: if-possible}
  charge_limit: {address: 40032, type: u32, save: true, if_lost: rated_charge}
  discharge_limit: {address: 40034, type: u32, save: true, if_lost: rated_discharge}
  cut_off: {address: 40048, type: u16, scale: 0.1, optional: true, every_s: 60}
read:
  soc_percent: soc
  battery_w: -battery
  grid_w: grid
  pv_w: pv
  max_charge_w: rated_charge
  max_discharge_w: rated_discharge
  capacity_wh: capacity
  reserve_soc_percent: cut_off
control:
  watchdog: none
  # Newer firmware keeps to the limits in every mode, and older takes them only under remote
  # control. Modes 4 and 5 put PV first, since the other two turn it down to make room.
  charge:
    - &standby_first {point: mode, value: 1, unless: {remote: 1}}
    - &take {point: remote, value: 1}
    - {point: charge_limit, value: power}
    - {point: mode, value: 4}
    - &free_discharge {point: discharge_limit, value: saved}
  discharge:
    - *standby_first
    - *take
    - {point: discharge_limit, value: power}
    - {point: mode, value: 5}
    - &free_charge {point: charge_limit, value: saved}
  hold:
    - {point: mode, value: 1}
    - *take
    - *free_charge
    - *free_discharge
  release:   # in standby, so that lifting a limit forces nothing
    - {point: mode, value: 1, if_saved: &limits [charge_limit, discharge_limit]}
    - {point: remote, value: 1, if_saved: *limits}
    - *free_charge
    - *free_discharge
    - {point: remote, value: 0}
