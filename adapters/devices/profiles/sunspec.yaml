name: SunSpec
sources:
  - The SunSpec model definitions in pysunspec2 1.3.7
  - evcc-io/evcc, fronius-gen24.yaml, and callifo/fronius_modbus, for the use of model 124
evidence: maker
prerequisites:
  - Turn on Modbus, and control over Modbus, in the inverter's own settings.
sunspec: {}
