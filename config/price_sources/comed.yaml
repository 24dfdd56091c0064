title: ComEd
where: US, northern Illinois
gives: >-
  The supply price without delivery or tax: real-time for the past, and day-ahead from the present
  on. Bills follow each hour's mean, so set `hourly: true`.
founded: >-
  Its documentation for real-time prices. Day-ahead is undocumented: from several clients, of which
  one takes its hours as ending
currency: USD
address: https://hourlypricing.comed.com
timezone: America/Chicago
published_at: "16:30"
every_minutes: 5
after_s: 60
limit: {calls: 60, minutes: 1}
requests:
  - only_for: live
    path: /rrtp/ServletFeed
    query: {type: daynexttoday, date: "${start:%Y%m%d}"}
    mapping:
      # Script text. The times are Chicago's, whatever the function is called.
      pattern: 'Date\.UTC\(\d+,\d+,(?P<day>\d+),(?P<hour>\d+),0,0\),\s*(?P<price>-?[\d.]+)'
      start: ${start:%Y-%m}-{day} {hour}:00
      minutes: 60
      value: price
    unit: USD ct/kWh
  - &real_time
    only_for: live
    path: /api
    query: {type: 5minutefeed}
    mapping: {end: millisUTC, minutes: 5, value: price}
    unit: USD ct/kWh
  - <<: *real_time
    only_for: history
    query: {type: 5minutefeed, datestart: "${start:%Y%m%d}0005", dateend: "${end:%Y%m%d}0000"}
