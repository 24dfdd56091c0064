title: easyEnergy
where: NL
gives: "Import: the billed price. Export: spot."
founded: The python-easyenergy client
final: true
currency: EUR
address: https://price-graph.mijn.easyenergy.com
timezone: Europe/Amsterdam
published_at: "14:00"
for_import: {field: invoicePrice}
for_export: {field: price}
requests:
  - path: /api/prices
    query:
      start: ${start:%Y-%m-%d}
      end: ${end:%Y-%m-%d}
      type: electricity
      granularity: quarter
    mapping: {records: prices, start: from, end: until, value: "${field}"}
    unit: EUR/kWh
