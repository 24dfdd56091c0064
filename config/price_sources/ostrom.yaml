title: Ostrom
where: DE
gives: The import price with levies and VAT.
founded: evcc, openWB and other clients
final: true
currency: EUR
address: https://production.ostrom-api.io
timezone: Europe/Berlin
published_at: "14:00"
limit: {calls: 30, minutes: 1}
settings:
  client_id: {kind: secret, about: The client id from Ostrom's developer portal.}
  client_secret: {kind: secret, about: Its secret.}
  zip: {about: Your postcode., pattern: "[0-9]{5}", looks_like: five digits, example: "10115"}
lookups:
  login:
    address: https://auth.production.ostrom-api.io
    path: /oauth2/token
    basic: ${client_id}:${client_secret}
    headers: {Content-Type: application/x-www-form-urlencoded}
    body: grant_type=client_credentials
    value: access_token
    token_minutes: 45
requests:
  - path: /spot-prices
    headers: {Authorization: "Bearer ${login}"}
    query:
      startDate: ${utc_start:%Y-%m-%dT%H:%M}:00.000Z
      endDate: ${utc_end:%Y-%m-%dT%H:%M}:00.000Z
      resolution: HOUR
      zip: ${zip}
    mapping: {records: data, start: date, minutes: 60, value: [grossKwhPrice, grossKwhTaxAndLevies]}
    unit: EUR ct/kWh
