name: Fronius GEN24
sources:
  - evcc-io/evcc, fronius-gen24.yaml and issue 33037
  - callifo/fronius_modbus
evidence: several-sources
prerequisites:
  - Turn on Modbus TCP and inverter control over Modbus. Integer and float modes both work.
  - Allow charging from the grid in the web interface.
  - Turn off battery schedules and the Energy Cost Assistant.
  - Use firmware 1.34.6-1 or later.
notes:
  - Its watchdog is the revert timer of model 124, which stays set until thetawatt exits.
sunspec:
  meter_unit_id: 200
  step_w: 10
  battery_modules: [3, 4]   # charge and discharge, in model 160
