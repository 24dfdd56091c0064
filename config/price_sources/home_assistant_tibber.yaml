title: Home Assistant's Tibber
where: As `tibber`
gives: Your total import price, through the built-in integration.
founded: Home Assistant's source code
address: http://homeassistant.local:8123
final: true
currency: ${currency}
timezone: Europe/Brussels
days_per_call: 31
history_days: 0
settings:
  token: {kind: secret, about: A long-lived access token.}
  currency: {about: The currency of your contract., choices: [EUR, NOK, SEK], example: EUR}
  home:
    about: The home's name in Tibber, if there are several.
    pattern: '[^\[\]]{1,64}'
    looks_like: a name without brackets
    default: "*"
requests:
  - path: /api/services/tibber/get_prices
    query: {return_response: "true"}
    headers: {Authorization: "Bearer ${token}"}
    body: {start: "${start}", end: "${end}"}
    mapping: {records: "service_response.prices.${home}", start: start_time, value: price}
    unit: ${currency}/kWh
