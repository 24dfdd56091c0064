title: Enever
where: NL; about twenty suppliers, Zonneplan among them
gives: "Import: the supplier's all-in price. Export: spot."
founded: evcc and several other clients
final: true
currency: EUR
address: https://enever.nl
timezone: Europe/Amsterdam
published_at: "15:00"
limit: {calls: 8, minutes: 1440}  # a free token has a small monthly allowance
history_days: 0
day_names: [vandaag, morgen]
settings:
  token: {kind: secret, about: Your token from enever.nl.}
  supplier:
    about: Enever's code for the supplier, such as ZP, FR or ANWB.
    upper: true
    example: ZP
for_import: {field: "prijs${supplier}"}
for_export: {field: prijs}
requests:
  - path: /apiv3/stroomprijs_${day_name}.php
    query: {token: "${token}", resolution: 15}
    mapping: {records: data, start: datum, value: "${field}"}
    unit: EUR/kWh
