name: Your own entities in Home Assistant
transport: home-assistant
sources:
  - home-assistant/core, websocket_api
evidence: maker
prerequisites:
  - Name under `entities` those that you have of soc, battery (or charging and discharging), grid
    (or grid_import and grid_export), pv, capacity and reserve.
read_only_because: it has only sensors; choose the variant `setpoint` or `scripts` to steer it.
link: {timeout_s: 5, settle_s: 5}
points:
  soc: {unit: "%"}
  battery: {unit: W}
  charging: {unit: W}
  discharging: {unit: W}
  grid: {unit: W, max_age_s: 600}
  grid_import: {unit: W, max_age_s: 600}
  grid_export: {unit: W, max_age_s: 600}
  pv: {unit: W}
  capacity: {unit: Wh}
  reserve: {unit: "%"}
read:
  soc_percent: soc
  battery_w: [battery, discharging, -charging]
  grid_w: [grid, grid_import, -grid_export]
  pv_w: pv
  capacity_wh: capacity
  reserve_soc_percent: reserve
variants:
  setpoint:
    description: Steers by `setpoint`, a number that is positive to discharge, while the switch
      `control` is on.
    points:
      setpoint: {unit: W}
      control: {type: switch}
    control:
      watchdog: menu
      charge: &steer
        - {point: setpoint, value: discharge_power, keep_alive: true}
        - {point: control, value: true}
      discharge: *steer
      hold: *steer
      release:
        - {point: control, value: false}
  scripts:
    description: Steers by two scripts of yours. The first gets power_w, positive to discharge, and
      valid_s; the second returns the battery to its own mode.
    options:
      command_script: {description: The first script's name., default: thetawatt_command}
      release_script: {description: The second script's name., default: thetawatt_release}
    requests:
      command:
        action: "script.{command_script}"
        data: {power_w: "{setpoint}", valid_s: "{valid_s}"}
      release: {action: "script.{release_script}"}
    points:
      setpoint: {write_only: true}
      valid_s: {write_only: true}
    control:
      watchdog: menu
      watchdog_s: 60
      charge: &run
        - request: command
          values: {setpoint: discharge_power, valid_s: timeout_s}
          keep_alive: true
      discharge: *run
      hold: *run
      release:
        - {request: release}
