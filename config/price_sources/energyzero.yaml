title: EnergyZero
where: NL; also behind ANWB Energie and Mijndomein
gives: "Import: with surcharges and VAT. Export: spot."
founded: The python-energyzero client
final: true
currency: EUR
address: https://public.api.energyzero.nl
timezone: Europe/Amsterdam
published_at: "14:30"
for_import: {list: all_in_with_vat}
for_export: {list: base}
requests:
  - path: /public/v1/prices
    query:
      energyType: ENERGY_TYPE_ELECTRICITY
      date: ${start:%d-%m-%Y}
      interval: INTERVAL_QUARTER
    mapping: {records: "${list}", start: start, end: end, value: price.value}
    unit: EUR/kWh
