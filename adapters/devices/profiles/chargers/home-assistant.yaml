name: A charger in Home Assistant
transport: home-assistant
sources:
  - home-assistant/core, websocket_api
evidence: maker
prerequisites:
  - Name under `entities` plugged (a binary sensor), power, current (a number) and enable (a
    switch), and energy and soc if you have them. A car that is only watched needs only power.
link: {timeout_s: 5, settle_s: 5}
points:
  plugged: {type: switch}
  power: {unit: W}
  energy: {unit: Wh}
  soc: {unit: "%", missing: 0}
  current: {unit: A, flash: false}
  enable: {type: switch, flash: false}
read: {power_w: power, energy_wh: energy, soc_percent: soc, current_a: current}
state:
  plugged: {plugged: true}
  paused: {enable: false}
control:
  takes: current
  watchdog: none
  charge:
    - &current {point: current, value: current}
    - {point: enable, value: true}
  hold: [{point: enable, value: false}]
variants:
  no-switch:
    description: A current of 0 pauses it, and it has no `enable`.
    control: {takes: current, watchdog: none, charge: [*current], hold: [*current]}
  script:
    description: Steers by a script of yours, which gets current_a (0 pauses), and must go to
      fallback_a unless it runs again within valid_s.
    options:
      script: {description: The script's name., default: thetawatt_charger}
    requests:
      command:
        action: "script.{script}"
        data: {current_a: "{limit}", fallback_a: "{fallback}", valid_s: "{valid_s}"}
    points:
      limit: &sent {write_only: true, flash: false}
      fallback: *sent
      valid_s: *sent
    control:
      takes: current
      watchdog: written
      charge: &run
        - request: command
          values: {limit: current, fallback: fallback_current, valid_s: timeout_s}
          keep_alive: true
      hold: *run
