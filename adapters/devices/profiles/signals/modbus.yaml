name: A Modbus register
sources:
  - The Modbus application protocol
evidence: maker
prerequisites:
  - Give its `address`. As a signal, anything but 0 is true.
points:
  value: {address: 0, type: u16, missing: []}
read: {soc_percent: value}
state:
  on: {value: {at_least: 1}}
