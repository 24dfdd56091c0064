// The app's settings. The answers so far live here, and go whole with each request.
"use strict";

const TONES = { ok: "good", note: "info", warning: "warn", problem: "bad" };
const YES_OR_NO = { yes: "Yes", no: "No" };

const byId = (id) => document.getElementById(id);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
let answers = [];
let isNew = false; // the text comes from the questions

function showOnly(...ids) {
  for (const card of document.querySelectorAll(".card, #status")) card.hidden = !ids.includes(card.id);
}

async function post(action, body = {}) {
  const headers = { "Content-Type": "application/json" };
  const reply = await fetch(`settings/${action}`, { method: "POST", headers, body: JSON.stringify(body) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// One thing at a time, and whatever goes wrong is shown.
async function attempt(work) {
  byId("said").textContent = "";
  byId("all").disabled = true;
  try {
    await work();
  } catch (error) {
    const isSilent = error instanceof TypeError;
    byId("said").textContent = isSilent ? "The app does not answer. Check that it is running." : error.message;
    byId("said").scrollIntoView({ block: "nearest" });
  }
  byId("all").disabled = false;
  if (!byId("ask").hidden) byId("answer").focus();
}

function on(id, type, work) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    attempt(work);
  });
}

// Any number of them may hold, and their texts are too long for a list box.
function boxesFor(choices, given) {
  const group = make("fieldset");
  for (const [value, text] of Object.entries(choices)) {
    const box = make("input", { type: "checkbox", value, checked: given.split(" ").includes(value) });
    group.appendChild(make("label")).append(box, text.replaceAll("`", ""));
  }
  return group;
}

function fieldFor({ key, choices, is_secret, default: usual }, given) {
  if (key.endsWith(".variant")) return boxesFor(choices, given);
  const options = Object.hasOwn(YES_OR_NO, usual) ? YES_OR_NO : choices;
  if (!Object.keys(options).length) {
    return make("input", { type: is_secret ? "password" : "text", autocomplete: "off", autocapitalize: "off" });
  }
  const select = make("select");
  const all = Object.entries(usual === "" ? { "": "None", ...options } : options);
  select.append(...all.map(([value, text]) => new Option(text, value)));
  return select;
}

async function ask(given, earlier) {
  const step = await post("ask", { answers: given });
  if (step.file) {
    [byId("text").value, isNew, answers] = [step.file, true, given];
    return check();
  }
  answers = given;
  const value = earlier ?? step.default ?? "";
  const field = Object.assign(fieldFor(step, value), { id: "answer", value });
  byId("field").replaceChildren(field);
  byId("count").textContent = `Question ${given.length + 1}. Nothing is written to a device until you say so.`;
  byId("about").textContent = step.about;
  byId("question").textContent = step.text.replaceAll("`", "");
  byId("hint").textContent = step.default === "" && !field.options ? "You may leave this empty." : "";
  showOnly("ask");
}

async function check() {
  showOnly("checked", "edit");
  byId("verdict").textContent = "Trying the device and the prices, which can take a minute…";
  byId("findings").replaceChildren();
  byId("save").hidden = true;
  byId("amend").hidden = !isNew;
  let findings;
  try {
    ({ findings } = await post("check", { text: byId("text").value }));
  } finally {
    byId("verdict").textContent = "It could not be checked";
  }
  for (const [level, text] of findings) {
    const line = byId("findings").appendChild(make("p"));
    line.append(make("span", { className: `pill ${TONES[level]}`, textContent: level }), text);
  }
  const isReady = !findings.some(([level]) => level === "problem");
  byId("verdict").textContent = isReady ? "Ready" : "Not ready: mend what is marked as a problem";
  byId("save").textContent = !isReady ? "Save anyway" : isNew ? "Start a dry run" : "Save";
  byId("save").hidden = false;
  scrollTo(0, 0);
}

async function start() {
  const { text, dry_run } = await post("read");
  [answers, isNew] = [[], false];
  if (text == null) return ask([]);
  byId("text").value = text;
  showOnly(dry_run ? "dry" : "live", "edit", "status");
}

async function finish(action, body) {
  await post(action, body);
  location.assign("./");
}

const back = () => (answers.length ? ask(answers.slice(0, -1), answers.at(-1)) : start());

on("ask", "submit", () => {
  const { elements, value } = byId("answer");
  const ticked = elements && [...elements].filter((box) => box.checked).map((box) => box.value);
  return ask([...answers, ticked?.join(" ") ?? value]);
});
on("back", "click", back);
on("amend", "click", back);
on("again", "click", () => ask([]));
on("edit", "submit", check);
on("save", "click", () => finish("save", { text: byId("text").value, is_new: isNew }));
on("take", "submit", () => finish("run", { dry_run: false }));
on("give", "submit", () => finish("run", { dry_run: true }));
byId("text").addEventListener("input", () => (byId("checked").hidden = true));
attempt(start);
