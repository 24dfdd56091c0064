title: Home Assistant's Nord Pool
where: As `nordpool`
gives: Spot, through the built-in integration.
founded: Home Assistant's source code
address: http://homeassistant.local:8123
currency: ${currency}
timezone: Europe/Brussels
history_days: 60
settings:
  token: {kind: secret, about: A long-lived access token.}
  area: {about: "The delivery area, such as SE3, NO1 or GER.", upper: true, example: SE3}
  currency:
    about: The currency of the prices.
    choices: [EUR, DKK, NOK, SEK, PLN, BGN, RON]
    example: EUR
  config_entry: {about: "The integration's entry id, if there are several.", optional: true}
lookups:
  config_entry:
    path: /api/config/config_entries/entry
    query: {domain: nordpool}
    headers: &signed {Authorization: "Bearer ${token}"}
    records: "[state=loaded]"
    value: entry_id
requests:
  - path: /api/services/nordpool/get_prices_for_date
    query: {return_response: "true"}
    headers: *signed
    body:
      config_entry: ${config_entry}
      date: ${start:%Y-%m-%d}
      areas: ${area}   # its schema refuses a list
      currency: ${currency}
    mapping: {records: "service_response.${area}", start: start, end: end, value: price}
    unit: ${currency}/MWh
