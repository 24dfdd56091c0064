title: Amber
where: AU
gives: "Import: the general channel with network charges and GST. Export: feed-in. Prices ahead are forecasts."
founded: Recorded replies; history from Amber's own client
final: true
currency: AUD
address: https://api.amber.com.au
timezone: Australia/Brisbane
every_minutes: 5
after_s: 30  # an interval's price is mostly final by then
limit: {calls: 50, minutes: 5}
days_per_call: 7
settings:
  token: {kind: secret, about: An API token.}
  site_id: {about: "The site, if the account has several.", optional: true}
for_import: {channel: general}
for_export: {channel: feedIn}
lookups:
  site_id:
    path: /v1/sites
    headers: &signed {Authorization: "Bearer ${token}"}
    records: "[status!=closed]"
    value: id
requests:
  - only_for: live
    path: /v1/sites/${site_id}/prices/current
    headers: *signed
    # A day each way stays under the service's cap with three channels.
    query: {next: 288, previous: "${past_steps}"}
    # Amber's own prediction, where it gives one, lacks the market forecast's false spikes.
    select: {channel: "${channel}", field: advancedPrice.predicted}
    # A half-hour's price is an estimate until its last five minutes.
    provisional: "[type=CurrentInterval][duration!=30][estimate=true]"
  - only_for: history
    path: /v1/sites/${site_id}/prices
    headers: *signed
    query: {startDate: "${start:%Y-%m-%d}", endDate: "${last:%Y-%m-%d}"}
    select: {channel: "${channel}"}
