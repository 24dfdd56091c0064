name: Sungrow SH
sources:
  - mkaiser/Sungrow-SHx-Inverter-Modbus-Home-Assistant, modbus_sungrow.yaml and issue 377
  - evcc-io/evcc, sungrow-hybrid.yaml
  - openWB/core, sungrow_sh
  - bohdan-s/SunGather, issues 127 and 153
evidence: several-sources
prerequisites:
  - Turn on Modbus TCP.
  - Its SoC runs from 0 to 100% between its own lowest and highest. Give that usable span as
    capacity_kwh; min_soc_percent and a reserve come on top of its own.
link: {word_order: low-first, request_gap_s: 0.03}
points:   # the vendor's own numbers are one higher
  soc: {address: 13022, type: u16, scale: 0.1, read_function: 4}
  battery: {address: 5213, type: s32, read_function: 4}
  export: {address: 13009, type: s32, read_function: 4}
  pv: {address: 5016, type: u32, read_function: 4, optional: true}
  ems_mode: {address: 13049, type: u16, save: if-possible}
  direction: {address: 13050, type: u16}
  power: {address: 13051, type: u16, save: if-possible}   # watts, even where the manual says percent
read:
  soc_percent: soc
  battery_w: battery
  grid_w: -export
  pv_w: pv
control:
  watchdog: none
  charge:
    - &power {point: power, value: power}
    - &charge {point: direction, value: 0xAA}
    - &take {point: ems_mode, value: 2}
  discharge:
    - *power
    - &discharge {point: direction, value: 0xBB}
    - *take
  hold:
    - &stop {point: direction, value: 0xCC}
    - *take
  release:   # other modes, such as a virtual power plant's, are not ours to end
    - {point: direction, value: 0xCC, only_if: {ems_mode: 2}}
    - {point: ems_mode, value: 0, only_if: {ems_mode: 2}}
variants:
  heartbeat:
    description: External EMS mode, which has a watchdog. Check that it follows commands.
    points:
      heartbeat: {address: 13079, type: u16, write_only: true}
    control:
      watchdog: written
      charge:
        - &beat {point: heartbeat, value: timeout_s, keep_alive: true}
        - *power
        - *charge
        - &take_external {point: ems_mode, value: 3}
      discharge: [*beat, *power, *discharge, *take_external]
      hold: [*beat, *stop, *take_external]
      release:
        - {point: direction, value: 0xCC, only_if: {ems_mode: [2, 3]}}
        - {point: ems_mode, value: 0, only_if: {ems_mode: [2, 3]}}
  old-firmware:
    description: Firmware with no signed battery power at 5213.
    notes:
      - Through some WiNet-S dongles, firmware from before October 2024 shows charging as
        discharging. Use the inverter's own LAN port, or update it.
    points:
      battery: {address: 13021, type: s16, read_function: 4, negative_if: is_charging}
      is_charging: {address: 13000, type: u16, read_function: 4, mask: 0x2}
