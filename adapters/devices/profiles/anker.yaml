name: Anker SOLIX Solarbank Max AC
sources:
  - anker-charging/ha-anker-solix-official, its register map, and issues 54, 70 and 91
  - evcc-io/evcc, anker-solix-solarbank-max-ac.yaml
  - openWB/core, anker/solarbank
  - ffunes/Omnibattery, drivers/anker.py
evidence: maker
prerequisites:
  - Turn on Modbus TCP in the app. The Solarbank 2 and 3 do not have it.
  - Fit Anker's own meter, which both its grid power and its self-consumption need.
notes:
  - Some return to the app's mode every half hour. The command is then given again.
link: {read_function: 4, max_gap: 24}
points:
  own_pv: {address: 10002, type: s32}
  other_pv: {address: 10004, type: s32}
  battery: {address: 10008, type: s32}
  grid: {address: 10012, type: s32}
  soc: {address: 10014, type: u16}
  # A limit of zero is no answer.
  max_charge: {address: 10036, type: s32, optional: true, missing_if: {max_charge: {at_most: 0}}}
  max_discharge: {address: 10038, type: s32, optional: true, missing_if: {max_discharge: {at_most: 0}}}
  capacity: {address: 10250, type: u32, scale: 100, optional: true, missing: 0, every_s: 600}
  # The backup reserve, while it is on, lies at or above the discharge limit and replaces it.
  lowest_soc: {address: 60001, type: u16, read_function: 3, optional: true, every_s: 60, missing_if: {backup_on: 1}}
  backup_soc: {address: 60002, type: u16, read_function: 3, optional: true, every_s: 60, missing_if: {backup_on: 0}}
  backup_on: {address: 60003, type: u16, read_function: 3, optional: true, every_s: 60}
  # 0 is self-consumption, 3 third-party control.
  mode: {address: 10064, type: u16, read_function: 3, save: if-possible}
  setpoint: {address: 10071, type: s32, write_only: true, flash: false}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: [own_pv, other_pv]
  max_charge_w: max_charge
  max_discharge_w: max_discharge
  capacity_wh: capacity
  reserve_soc_percent: [lowest_soc, backup_soc]
control:
  watchdog: none
  charge: &steer
    - {point: mode, value: 3}
    # Repeated, as it cannot be read and is lost in a restart.
    - {point: setpoint, value: discharge_power, keep_alive: true}
  discharge: *steer
  hold: *steer
  release: &release
    # Zeroed first, so that taking control again wakes no old command.
    - {point: setpoint, value: 0, only_if: {mode: 3}}
    - {point: mode, value: saved, otherwise: 0, only_if: {mode: 3}}
variants:
  solarbank-4:
    description: Solarbank 4 E5000 Pro, whose setpoint includes its own PV.
    read: {own_pv_w: own_pv}
    control: {watchdog: none, ac_side: true, step_w: 10, charge: *steer, discharge: *steer, hold: *steer, release: *release}
