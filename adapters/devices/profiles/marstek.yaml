name: Marstek Venus
sources:
  - ffunes/Marstek-Venus-Energy-Manager, registers_common.py
  - ViperRNMC/marstek_venus_modbus, README.md
  - evcc-io/evcc, marstek-venus-e.yaml and marstek-venus-a.yaml
  - openWB/core, venus_c_e
evidence: several-sources
prerequisites:
  - Use RS-485 at 115200 baud, or Modbus TCP.
  - The default map is for the Venus E of generations 1 and 2; others need their variant.
link: {baud_rate: 115200, request_gap_s: 0.15}   # any faster, and it stops answering
points:
  soc: {address: 32104, type: u16}
  battery: {address: 32202, type: s32}
  remote: {address: 42000, type: u16, every_s: 10}
  direction: {address: 42010, type: u16, every_s: 10}
  charge_power: {address: 42020, type: u16, every_s: 10}
  discharge_power: {address: 42021, type: u16, every_s: 10}
  work_mode: {address: 43000, type: u16, every_s: 10, save: true, optional: true}
read:
  soc_percent: soc
  battery_w: battery
control:
  watchdog: none
  max_power_w: 2500
  charge:
    - &take {point: remote, value: 0x55AA}
    - {point: charge_power, value: power}
    - {point: direction, value: 1}
  discharge:
    - *take
    - {point: discharge_power, value: power}
    - {point: direction, value: 2}
  hold:
    - *take
    - {point: direction, value: 0}
  release:
    # Stopped first, so that taking control again wakes no old command.
    - {point: direction, value: 0, only_if: {remote: 0x55AA}}
    - {point: work_mode, value: saved, optional: true}
    - {point: remote, value: 0x55BB}
variants:
  generation-3:
    description: Venus E of generation 3.
    points:
      soc: {address: 34002, type: u16, scale: 0.1}
      battery: {address: 30006, type: s16}
  with-pv:
    description: Adds the PV inputs of the Venus A and D. If SoC looks wrong, add generation-3.
    points:
      pv_1: {address: 30037, type: u16, scale: 0.1}
      pv_2: {address: 30038, type: u16, scale: 0.1}
      pv_3: {address: 30039, type: u16, scale: 0.1}
      pv_4: {address: 30040, type: u16, scale: 0.1}
    read:
      battery_w: [battery, -pv_1, -pv_2, -pv_3, -pv_4]   # its AC power includes its own PV
      pv_w: [pv_1, pv_2, pv_3, pv_4]
