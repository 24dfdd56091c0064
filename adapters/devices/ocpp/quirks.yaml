# How some chargers depart from the standard. `vendor` and `firmware` are patterns, sought
# in its BootNotification in any letter case. Every entry that matches applies, in turn.
# Sources: evcc-io/evcc, templates/definition/charger/ocpp-*.yaml; lbbrhzn/ocpp,
# docs/supported-devices.md; goecharger/go-eCharger-API-v2, issues 105 and 249.
boxes:
  # Firmware up to 1.8.21 accepts any measurand, and then reboots for ever.
  - {name: ABB Terra AC, vendor: '\babb\b|chargedot', quirks: {one_level: true, measurands: []}}
  - {name: Wallbox Pulsar, vendor: '^wall ?box', quirks: {relative: true}}
  - name: Wallbox Pulsar with firmware 5
    vendor: '^wall ?box'
    firmware: ^5\.
    quirks: {relative: false, one_level: true, remote_start: true}
  - {name: Huawei, vendor: huawei, quirks: {watts: true}}
  - {name: Easee, vendor: easee, quirks: {remote_start: true, sample_s: 30}}
  - {name: Autel, vendor: autel, quirks: {remote_start: true}}
  - {name: EN+, vendor: 'en\+|enplus', quirks: {change_availability: false}}
  - name: EVBox Elvi
    vendor: 'ev-?box'
    quirks: {measurands: [Power.Active.Import, Energy.Active.Import.Register, Current.Import]}
  - {name: NEcharge, vendor: necharge, quirks: {steps_a: [6, 8, 10, 13, 16]}}
  - {name: go-e, vendor: go-e, quirks: {tx_profile: false}}
