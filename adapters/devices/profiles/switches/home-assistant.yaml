name: A switch in Home Assistant
transport: home-assistant
sources:
  - home-assistant/core, websocket_api
evidence: maker
prerequisites:
  - Name under `entities` its switch, and the load's power if that is measured.
link: {timeout_s: 5, settle_s: 5}
points:
  switch: {type: switch, flash: false}
  power: {unit: W}
read: {power_w: power}
state:
  on: {switch: true}
control:
  takes: switch
  watchdog: none
  run: [{point: switch, value: true}]
  release: &open [{point: switch, value: false}]
variants:
  timer:
    description: Restarts a timer helper while it is on. Your automation turns it off when that ends.
    options:
      timer: {description: "The helper, such as timer.boiler."}
    requests:
      restart: {action: timer.start, data: {entity_id: "{timer}", duration: "{seconds}"}}
    points:
      seconds: {write_only: true, flash: false}
    control:
      takes: switch
      watchdog: written
      run:
        - {request: restart, values: {seconds: timeout_s}, keep_alive: true}
        - {point: switch, value: true}
      release: *open
