// Fills index.html from status.json. Text only ever goes in as text, and every address is relative.
"use strict";

const REFRESH_MS = 2000;
const TIMEOUT_MS = 8000;
const IDLE_KW = 0.02;
const SPELLS_SHOWN = 6;
const RUNS_SHOWN = 3;
const DAY_S = 86400;

const STATES = {
  controlling: ["Controlling", "good"],
  manual: ["Manual", "info"],
  dry_run: ["Dry run", "info"],
  fallback: ["Inverter’s own mode", "warn"],
};
const FAULTS = {
  inverter_lost: "The inverter does not answer",
  device_lost: "A device does not answer",
  reading: "A reading cannot be trusted",
  sign: "A sensor’s sign looks inverted",
  no_prices: "There are no prices",
  solver: "No plan could be made",
  grid_outage: "The grid is down",
  not_obeying: "The battery does not obey",
  own_reserve: "The battery keeps a reserve of its own",
  not_possible: "The device cannot do that",
  target: "A target is out of reach",
  dropped: "Something you set no longer stands",
  clock: "The clock is wrong",
  write_failed: "A command was refused",
  write_budget: "Today’s write budget is spent",
  no_control: "The battery cannot be commanded",
  connection: "A connection is down",
  storage: "Nothing is being saved to disk",
};

const { fixed, price, power, percent, clock, TIME, DAY } = TimeChart.format;
const byId = (id) => document.getElementById(id);
const chart = new TimeChart(byId("chart"));
const controls = new Controls(byId("controls"));
const siteQuery = (site) => `?${new URLSearchParams({ site })}`;
// A setting's name, such as inverter.host, keeps its case.
const capital = (text) => text.replace(/^[a-z](?=[a-z-]*([ ,;]|$))/, (first) => first.toUpperCase());
const priced = (text, currency) => (currency && text !== "–" ? `${text} ${currency}` : text);
const money = (value, currency) => priced(fixed(value, Math.abs(value) < 1000 ? 2 : 0), currency);
const count = (value) => value.toLocaleString("en-GB");
const kw = (value) => (value == null ? "–" : `${power(value)} kW`);
const socText = (now) => (now.soc_percent == null ? "–" : `${percent(now.soc_percent)}%`);

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

// Both leave what has not changed alone, so that it stays selected and is not announced again.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function setChildren(node, children) {
  const same = (child, i) => child.isEqualNode(node.children[i]);
  if (children.length !== node.children.length || !children.every(same)) {
    node.replaceChildren(...children);
  }
}

function setTexts(texts) {
  for (const [id, text] of Object.entries(texts)) setText(byId(id), text);
}

function setRows(id, rows) {
  const row = ([term, ...parts]) =>
    element("div", "", element("dt", "", term), element("dd", "", ...parts));
  setChildren(byId(id), rows.map(row));
}

function notice([title, message, tone]) {
  return element("p", `notice ${tone}`, element("b", "", title), capital(message));
}

function setPill(node, [text, tone]) {
  setText(node, text);
  node.className = `pill ${tone}`;
  node.hidden = false;
}

function duration(seconds) {
  if (seconds < 1e-3) return `${fixed(seconds * 1e6, 0)} µs`;
  if (seconds < 1) return `${fixed(seconds * 1e3, 1)} ms`;
  if (seconds < 90) return `${fixed(seconds, 0)} s`;
  if (seconds < 5400) return `${fixed(seconds / 60, 0)} min`;
  return seconds < 172800 ? `${fixed(seconds / 3600, 0)} h` : `${fixed(seconds / 86400, 0)} days`;
}

// "holding: the grid is cheap" gives "Holding" and "The grid is cheap".
function splitReason(reason) {
  const [doing, ...why] = reason.split(": ");
  return [capital(doing), capital(why.join(": "))];
}

// A dry run still has a decision. It is only a wish.
function reasonOf(now) {
  const unsent = now.action === "own_mode" && now.setpoint_kw != null;
  return unsent ? `would be ${now.reason}` : now.reason;
}

// What is wrong with a site, as [title, cause and cure, tone].
function troubles(now) {
  const tone = now.problem || now.state === "fallback" ? "bad" : "warn";
  const found = now.faults.map((fault) => [FAULTS[fault.kind] ?? "A fault", fault.message, tone]);
  if (now.state && now.problem && !now.faults.some((fault) => fault.message === now.problem)) {
    found.unshift(["Not healthy", now.problem, tone]);
  }
  const failing = now.feeds.filter((feed) => feed.error);
  return [...found, ...failing.map((feed) => [`A feed fails: ${feed.name}`, feed.error, "warn"])];
}

function stateOf(now) {
  if (!now.state) return ["Starting", "info"];
  if (now.problem) return [now.inverter_up ? "Stuck" : "Inverter lost", "bad"];
  if (now.state === "fallback" && now.action !== "own_mode") return ["Not handed back yet", "bad"];
  const [text, tone] = STATES[now.state];
  return [text, troubles(now).length ? "warn" : tone];
}

// The past, cut off at the present, and then the plan.
function joinSteps(past, plan, now_s) {
  const seam_s = plan.start_s[0] ?? now_s;
  const kept = past.start_s.filter((start_s) => start_s < seam_s).length;
  const steps = {};
  for (const key of Object.keys(plan)) {
    steps[key] = [...(past[key]?.slice(0, kept) ?? Array(kept).fill(null)), ...plan[key]];
  }
  if (kept) steps.end_s[kept - 1] = Math.min(steps.end_s[kept - 1], seam_s);
  return steps;
}

// The plan as spells in which the battery does one thing.
function spells(plan, timezone) {
  const found = [];
  plan.reason.forEach((reason, i) => {
    const [doing, why] = splitReason(reason);
    if (found.at(-1)?.doing !== doing) found.push({ doing, why, start_s: plan.start_s[i] });
    found.at(-1).soc_percent = plan.soc_percent[i];
  });
  const when = clock(timezone, { weekday: "short", ...TIME });
  return found.slice(0, SPELLS_SHOWN).map(({ doing, why, start_s, soc_percent }, i) => [
    i ? when(start_s) : "Now",
    element("span", "", doing),
    element("span", "note why", why),
    element("span", "note", `ends at ${percent(soc_percent)}%`),
  ]);
}

function modelRows(model, _, all) {
  const title = (text) => (all.length > 1 ? `${text}: ${model.battery}` : text);
  const source = (...keys) => (keys.some((key) => model.learnt.includes(key)) ? ", learnt" : "");
  const watts = (key) => `${fixed(1000 * model[key], 0)} W`;
  const kwh = (value) => `${fixed(value, 1)} kWh`;
  const share = (value) => `${fixed(100 * value, 0)}%`;
  const ways = `${share(model.charge_efficiency)} in, ${share(model.discharge_efficiency)} out`;
  const draws = `${watts("running_loss_kw")} running, ${watts("standby_kw")} at rest`;
  const { measured_capacity_kwh: held, measured_round_trip: returned } = model;
  return [
    [title("Capacity"), kwh(model.capacity_kwh) + source("capacity_kwh")],
    [title("Efficiency"), ways + source("charge_efficiency", "discharge_efficiency")],
    [title("Own draw"), draws + source("running_loss_kw", "standby_kw")],
    [title("Measured"), held == null ? "–" : `${kwh(held)}, returning ${share(returned)}`],
  ];
}

// When a car or a load is planned to run, or a battery to charge, as times of day.
function runsOf({ name, kind, state, due_s }, plan, { timezone, action }) {
  const runs = [];
  const way = kind === "battery" ? -1 : 1;
  plan.devices?.forEach((devices, i) => {
    const isLater = kind === "load" && plan.start_s[i] >= due_s; // its next day
    if (isLater || !(way * devices[name]?.power_kw > IDLE_KW)) return;
    if (runs.at(-1)?.[1] === plan.start_s[i]) runs.at(-1)[1] = plan.end_s[i];
    else runs.push([plan.start_s[i], plan.end_s[i]]);
  });
  const day = ([start_s]) =>
    start_s - plan.start_s[0] < DAY_S ? "" : `${clock(timezone, { weekday: "short" })(start_s)} `;
  const shown = runs.slice(0, RUNS_SHOWN).map((run) => day(run) + run.map(clock(timezone, TIME)).join("–"));
  const more = runs.length > RUNS_SHOWN ? ", and later" : "";
  const verb = kind === "load" ? "run" : "charge";
  const isWish = kind === "battery" ? action === "own_mode" : state === "dry_run";
  return runs.length ? `${isWish ? `Would ${verb}` : capital(`${verb}s`)} ${shown.join(", ")}${more}` : "";
}

function deviceRow(device, plan, now) {
  const { name, kind, power_kw, soc_percent, done_kwh, left_kwh, short_kwh, due_s } = device;
  const way = kind !== "battery" ? "" : power_kw > IDLE_KW ? "gives " : power_kw < -IDLE_KW ? "takes " : "";
  const figures = [soc_percent != null && socText(device), way + kw(power_kw && Math.abs(power_kw))];
  const need_kwh = done_kwh + left_kwh;
  const due = due_s == null ? "" : ` by ${clock(now.timezone, { weekday: "short", ...TIME })(due_s)}`;
  const need = need_kwh > 0 && `${fixed(done_kwh, 1)} of ${fixed(need_kwh, 1)} kWh${due}`;
  const level = element("span", "");
  level.style.width = `${need ? (100 * done_kwh) / need_kwh : (soc_percent ?? 0)}%`;
  const trouble = !device.up ? "No answer" : short_kwh >= 0.05 && `${fixed(short_kwh, 1)} kWh short`;
  const line = (className, parts) => element("span", className, parts.filter(Boolean).join(" · "));
  return element(
    "div",
    "",
    element(
      "span",
      "top",
      element("b", "", name),
      trouble ? element("span", "pill warn", trouble) : "",
      line("figure", figures),
    ),
    element("span", "bar", level),
    element("span", "", device.reason.replace(/^./, (first) => first.toUpperCase())),
    line("note", [need, runsOf(device, plan, now)]),
  );
}

function showDevices(now, plan) {
  // The headline already speaks for a site's only battery.
  const shown = now.devices.filter((device) => device.name !== "battery");
  byId("devices").hidden = !shown.length;
  setChildren(byId("devices"), shown.map((device) => deviceRow(device, plan, now)));
}

function details(now) {
  const share = now.solves ? now.reuses / (now.solves + now.reuses) : null;
  const age = (feed) => (feed.age_s == null ? "not read yet" : `read ${duration(feed.age_s)} ago`);
  return [
    ["One more kWh costs", priced(price(now.marginal_price), now.currency)],
    ["Solves", count(now.solves)],
    ["Mean solve", now.solves ? duration(now.mean_solve_seconds) : "–"],
    ["θ reused", share == null ? "–" : `${fixed(100 * share, 1)}% of ticks`],
    ["Flash writes today", `${count(now.flash_writes_today)} of ${now.flash_budget ?? "–"}`],
    ...now.battery_models.flatMap(modelRows),
    ...now.feeds.map((feed) => [`Feed: ${feed.name}`, age(feed)]),
  ];
}

function showSavings({ savings, state, timezone, currency }) {
  const counted = savings.since_s != null;
  const saved = (period) => (counted ? money(savings[period].saved) : "–");
  const { bill, no_battery } = savings.today;
  let note = `Today’s bill is ${money(bill, currency)}. `;
  note += `With no battery it would be ${money(no_battery, currency)}.`;
  if (!counted) note = "Counting starts once thetawatt is in control.";
  if (state === "dry_run") note = "A dry run commands nothing, so it adds nothing here.";
  const dayOf = clock(timezone, { day: "numeric", month: "short", year: "numeric" });
  setTexts({
    "saved-title": `Saved${currency ? ` in ${currency}` : ""}, against no battery`,
    "saved-today": saved("today"),
    "saved-month": saved("month"),
    "saved-total": saved("total"),
    since: counted ? `Since ${dayOf(savings.since_s)}` : "In all",
    bills: note,
  });
}

function showSite({ now, past, plan }) {
  const [doing, why] = splitReason(reasonOf(now));
  const way = (value, up, down, idle) => (value > IDLE_KW ? up : value < -IDLE_KW ? down : idle);
  const size = (value) => kw(value == null ? null : Math.abs(value));
  const timeOf = clock(now.timezone, { ...DAY, month: "short", ...TIME });

  showOnly("site");
  document.title = `${now.site}: ${socText(now)}, ${doing.toLowerCase()} · thetawatt`;
  byId("json").search = siteQuery(now.site);
  byId("ring").style.strokeDasharray = `${now.soc_percent ?? 0} 100`;
  byId("ring").style.opacity = now.soc_percent >= 0.5 ? 1 : 0;
  setPill(byId("state"), stateOf(now));
  const guesses = now.guesses ? [["The plan rests on guesses", now.guesses, "info"]] : [];
  setChildren(byId("faults"), [...troubles(now), ...guesses].map(notice));
  setTexts({
    name: now.site,
    time: now.time_s == null ? "" : timeOf(now.time_s),
    doing,
    why: why && `${why}.`,
    ahead: now.action === "own_mode" ? "What thetawatt would do" : "Coming up",
    soc: socText(now),
    pv: kw(now.pv_kw),
    load: kw(now.load_kw),
    battery: size(now.battery_kw),
    grid: size(now.grid_kw),
    "battery-label": way(now.battery_kw, "From battery", "To battery", "Battery"),
    "grid-label": way(now.grid_kw, "From grid", "To grid", "Grid"),
  });
  showSavings(now);
  showDevices(now, plan);
  setRows("coming", plan.reason.length ? spells(plan, now.timezone) : [["Now", "No plan"]]);
  setRows("details", details(now));
  const now_s = plan.start_s[0] ?? now.time_s;
  chart.draw({ timezone: now.timezone, steps: joinSteps(past, plan, now_s), now_s });
}

function fillCard(card, now) {
  const part = (name) => card.querySelector(`[data-part=${name}]`);
  const [trouble] = troubles(now);
  card.href = siteQuery(now.site);
  part("level").style.width = `${now.soc_percent ?? 0}%`;
  setPill(part("state"), stateOf(now));
  setText(part("name"), now.site);
  setText(part("reason"), trouble ? trouble[0] : capital(reasonOf(now)));
  setText(part("battery"), now.soc_percent == null ? "" : `${socText(now)} · ${kw(now.battery_kw)}`);
  setText(part("saved"), `saved ${money(now.savings.today.saved, now.currency)} today`);
}

function showFleet(sites, badFiles) {
  const rank = (now) => (now.problem ? 0 : troubles(now).length ? 1 : 2);
  sites.sort((a, b) => rank(a) - rank(b) || a.site.localeCompare(b.site, "en", { numeric: true }));
  const troubled = sites.filter((now) => rank(now) < 2).length + badFiles;
  const total = (key) => sites.reduce((sum, now) => sum + now[key], 0);
  const net_kw = total("battery_kw");

  showOnly("fleet");
  document.title = `${sites.length} sites · thetawatt`;
  const calm = sites.length ? ["All well", "good"] : ["Not running", "bad"];
  setPill(byId("state"), troubled ? [`${troubled} to look at`, "warn"] : calm);
  byId("summary").hidden = !sites.length;
  setTexts({
    name: `${sites.length} sites`,
    time: "",
    summary: `Together the batteries ${net_kw < 0 ? "take in" : "give"} ${kw(Math.abs(net_kw))}.`,
  });
  const cards = byId("cards");
  while (cards.children.length > sites.length) cards.lastElementChild.remove();
  while (cards.children.length < sites.length) {
    cards.append(byId("card").content.firstElementChild.cloneNode(true));
  }
  sites.forEach((now, i) => fillCard(cards.children[i], now));
}

function showOnly(id) {
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== id;
}

function showContact(problem) {
  setText(byId("contact"), problem);
  byId("contact").hidden = !problem;
  document.body.classList.toggle("stale", Boolean(problem));
  if (problem) setPill(byId("state"), ["No contact", "bad"]);
}

function showProblems({ problems, is_app }, now) {
  const title = "A site file is not in force";
  setChildren(byId("problems"), problems.map((problem) => notice([title, problem, "bad"])));
  const isDry = now?.state === "dry_run";
  byId("settings").hidden = !is_app;
  setText(byId("settings"), isDry ? "A dry run only watches. Take control, or change settings ›" : "Settings ›");
}

async function load(query, path = "status.json") {
  const reply = await fetch(path + query, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!reply.ok) throw Object.assign(new Error(reply.statusText), { status: reply.status });
  return reply.json();
}

async function loadView() {
  const chosen = new URLSearchParams(location.search).get("site");
  if (chosen != null) return load(siteQuery(chosen));
  const all = await load("");
  return all.sites.length === 1 ? load(siteQuery(all.sites[0].site)) : all;
}

async function refresh() {
  let view, page;
  const { version } = controls;
  try {
    view = await loadView();
    page = await load(view.now ? siteQuery(view.now.site) : "", "page.json");
  } catch (error) {
    return showContact(
      error.status === 404
        ? "No site has this name. The logo above leads to those that are running."
        : "thetawatt does not answer, so what is shown here is old. Check that it is running.",
    );
  }
  showContact("");
  if (page.needs_setup) return location.replace("settings");
  showProblems(page, view.now);
  if (view.sites) return showFleet(view.sites, page.problems.length);
  showSite(view);
  if (version === controls.version) controls.show(view.now.site, page.controls);
}

// A tab in the background gets no frames, so it asks for nothing.
function keepFresh() {
  refresh().finally(() => setTimeout(() => requestAnimationFrame(keepFresh), REFRESH_MS));
}

keepFresh();
