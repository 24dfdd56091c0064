name: Solis with Remote Dispatch, through Home Assistant's Solis Modbus
transport: home-assistant
sources:
  - Pho3niX90/solis_modbus, __init__.py and solis_derived_sensor.py
  - Two projects that call solis_dispatch, one of them with trials on an S6-EH3P
evidence: several-sources
prerequisites:
  - The firmware must have Remote Dispatch, and the integration only this inverter.
  - Turn off the inverter's time-of-use slots, and any control from SolisCloud.
notes:
  - The inverter can drop the first command after its own mode. The next repeat mends that.
options:
  prefix: {description: "How the entities' ids begin, such as solis_s6_eh1p."}
link: {timeout_s: 5}
requests:
  dispatch:
    action: solis_modbus.solis_dispatch
    data:
      mode: "{mode}"
      power_watts: "{watts}"
      soc_min: "{lowest}"
      soc_max: "{highest}"
      failsafe_minutes: "{minutes}"
  stop: {action: solis_modbus.solis_dispatch_stop}
points:
  soc: {entity: "sensor.{prefix}_battery_soc", unit: "%"}
  battery: {entity: "sensor.{prefix}_battery_power_net", unit: W}
  grid: {entity: "sensor.{prefix}_grid_power_net", unit: W, max_age_s: 600}
  pv: {entity: "sensor.{prefix}_total_pv_power", unit: W, optional: true}
  # The integration says that these are in RAM; Solis has not confirmed it.
  mode: {write_only: true, type: text}
  watts: {write_only: true}
  lowest: {write_only: true}
  highest: {write_only: true}
  minutes: {write_only: true, scale: 60}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
control:
  watchdog: written
  step_w: 10
  charge:
    - request: dispatch
      values:
        {mode: battery_charge, watts: power, lowest: min_soc, highest: max_soc, minutes: timeout_s}
      keep_alive: true
  discharge:
    - request: dispatch
      values:
        mode: battery_discharge
        watts: power
        lowest: min_soc
        highest: max_soc
        minutes: timeout_s
      keep_alive: true
  hold:
    - request: dispatch
      values: {mode: battery_hold, watts: 0, lowest: min_soc, highest: max_soc, minutes: timeout_s}
      keep_alive: true
  release:
    - {request: stop}
