title: EWS Schönau
where: DE
gives: The total import price of its dynamic tariff.
founded: evcc and openWB
final: true
currency: EUR
address: https://api.ews-schoenau.de
timezone: Europe/Berlin
published_at: "14:00"
settings:
  api_key: {kind: secret, about: The API key that EWS gives on request.}
requests:
  - path: /v1/dynamicprices/EWS-OEKO-DYN
    headers: {X-API-Key: "${api_key}"}
    mapping: {records: [today, tomorrow], start: startsAt, minutes: 15, value: total}
    unit: EUR ct/kWh
