title: Frank Energie
where: NL, BE
gives: "Import: with energy tax, markup and VAT, without network charges. Export: spot."
founded: evcc and several other clients
final: true
currency: EUR
address: https://graphql.frankenergie.nl
timezone: Europe/Amsterdam
settings:
  country: {about: NL or BE., choices: [NL, BE], default: NL}
for_import: {field: allInPrice}
for_export: {field: marketPrice}
requests:
  - path: /
    headers: {x-country: "${country}"}
    body:
      query: >-
        query MarketPrices($date: String!, $resolution: PriceResolution!) {
        marketPrices(date: $date, resolution: $resolution) {
        electricityPrices { from till marketPrice allInPrice } } }
      variables: {date: "${start:%Y-%m-%d}", resolution: PT15M}
    not_yet: no marketprices found
    mapping: {records: data.marketPrices.electricityPrices, start: from, end: till, value: "${field}"}
    unit: EUR/kWh
