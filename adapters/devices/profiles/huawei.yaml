name: Huawei SUN2000 with LUNA
sources:
  - wlcrs/huawei-solar-lib, registers.py and huawei_solar.py
  - wlcrs/huawei_solar, services.py
  - evcc-io/evcc, huawei-sun2000-hybrid.yaml
  - openWB/core, huawei
evidence: several-sources
prerequisites:
  - Turn on Modbus TCP in the dongle. It takes one client at a time.
  - On the inverter's own access point, set unit_id to 0, and perhaps port to 6607. Newer
    firmware wants a login there (exception 128), so use the dongle.
notes:
  - Forced power ends by itself. A hold zeroes two stored limits, until the next start or release.
link: {timeout_s: 10, connect_delay_s: 1.5, request_gap_s: 0.05, max_gap: 16}
points:
  soc: {address: 37760, type: u16, scale: 0.1}
  battery: {address: 37765, type: s32}
  export: {address: 37113, type: s32}
  pv: {address: 32064, type: s32, optional: true}
  rated_charge: {address: 37046, type: u32, optional: true, missing: [0, 0xFFFFFFFF]}
  rated_discharge: {address: 37048, type: u32, optional: true, missing: [0, 0xFFFFFFFF]}
  capacity: {address: 37758, type: u32, optional: true}
  cut_off: {address: 47082, type: u16, scale: 0.1, optional: true}
  charge_limit: {address: 47075, type: u32, save: true, if_lost: rated_charge}
  discharge_limit: {address: 47077, type: u32, save: true, if_lost: rated_discharge}
  period: {address: 47083, type: u16, scale: 60}   # minutes
  grid_charging: {address: 47087, type: u16, save: if-possible}
  force: {address: 47100, type: u16}
  force_until: {address: 47246, type: u16, save: if-possible}   # 0 is time, not a target SoC
  forced_charge: {address: 47247, type: u32, save: if-possible}
  forced_discharge: {address: 47249, type: u32, save: if-possible}
read:
  soc_percent: soc
  battery_w: -battery
  grid_w: -export
  pv_w: pv
  max_charge_w: rated_charge
  max_discharge_w: rated_discharge
  capacity_wh: capacity
  reserve_soc_percent: cut_off
control:
  watchdog: written
  hold_expires: false
  charge:
    - {point: forced_charge, value: power}
    - &arm {point: period, value: timeout_s}
    - &timed {point: force_until, value: 0}
    - {point: grid_charging, value: 1}
    - {point: force, value: 1, keep_alive: true}
    - &free_charge {point: charge_limit, value: saved}
    - &free_discharge {point: discharge_limit, value: saved}
  discharge:
    - {point: forced_discharge, value: power}
    - *arm
    - *timed
    - {point: force, value: 2, keep_alive: true}
    - *free_charge
    - *free_discharge
  hold:
    - &stop {point: force, value: 0}
    - {point: discharge_limit, value: 0}
    - {point: charge_limit, value: 0}
  block_discharge:
    - *stop
    - {point: discharge_limit, value: 0}
    - {point: charge_limit, value: power}
  release:
    - *stop
    - *free_charge
    - *free_discharge
    - {point: grid_charging, value: saved}
