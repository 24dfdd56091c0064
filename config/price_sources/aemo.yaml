title: AEMO
where: AU, the National Electricity Market
gives: Spot without GST, every five minutes. Prices ahead are the market's forecast.
founded: aemonemdata and other clients, as the dashboard's interface is undocumented
currency: AUD
address: https://visualisations.aemo.com.au
timezone: Australia/Brisbane  # the market keeps UTC+10 all year
every_minutes: 5
after_s: 60
settings:
  area:
    about: "The region: NSW1, QLD1, SA1, TAS1 or VIC1."
    choices: {NSW1, QLD1, SA1, TAS1, VIC1}
    example: NSW1
requests:
  - &report
    path: /aemo/apps/api/report/5MIN
    body: {timeScale: [30MIN]}
    unit: AUD/MWh
    mapping:
      records: 5MIN[REGIONID=${area}][PERIODTYPE=FORECAST]
      end: SETTLEMENTDATE
      minutes: 30
      value: RRP
  - <<: *report
    mapping:
      records: 5MIN[REGIONID=${area}][PERIODTYPE=ACTUAL]
      end: SETTLEMENTDATE
      minutes: 5
      value: RRP
