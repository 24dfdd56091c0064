title: Home Assistant's EnergyZero
where: NL
gives: Spot, through the built-in integration.
founded: Home Assistant's source code
address: http://homeassistant.local:8123
currency: EUR
timezone: Europe/Amsterdam
published_at: "15:00"
settings:
  token: {kind: secret, about: A long-lived access token.}
  config_entry: {about: "The integration's entry id, if there are several.", optional: true}
lookups:
  config_entry:
    path: /api/config/config_entries/entry
    query: {domain: energyzero}
    headers: &signed {Authorization: "Bearer ${token}"}
    records: "[state=loaded]"
    value: entry_id
requests:
  - path: /api/services/energyzero/get_energy_prices
    query: {return_response: "true"}
    headers: *signed
    body:
      config_entry: ${config_entry}
      incl_vat: false
      start: ${start:%Y-%m-%d}
      end: ${start:%Y-%m-%d}
    mapping: {records: service_response.prices, start: timestamp, value: price}
    unit: EUR/kWh
