// The owner's controls. A field that is being edited is left alone until it is sent.
"use strict";

class Controls {
  #site;
  #layout;
  #sent = 0;

  constructor(root) {
    this.root = root;
    this.unlock = root.querySelector("#unlock");
    this.groups = root.querySelector("#groups");
    root.addEventListener("input", ({ target }) => target.classList.add("edited"));
    root.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit(event.target, event.submitter);
    });
    root.querySelector("#lock").addEventListener("click", () => this.#keepToken(""));
  }

  // Changes whenever a request goes or returns, which makes an answer then on its way stale.
  get version() {
    return this.#sent;
  }

  show(site, panel) {
    this.root.hidden = !panel;
    if (!panel) return;
    if (site !== this.#site) this.token = this.#stored((all) => all.getItem(`token:${site}`)) ?? "";
    [this.#site, this.panel] = [site, panel];
    const cars = Object.keys(panel.cars);
    if (this.#layout !== JSON.stringify(cars)) {
      this.#layout = JSON.stringify(cars);
      this.groups.replaceChildren(this.#group(), ...cars.map((car) => this.#group(car)));
    }
    const isLocked = panel.needs_token && !this.token;
    this.unlock.hidden = !isLocked;
    this.root.querySelector("#lock").hidden = isLocked || !panel.needs_token;
    for (const group of this.groups.children) {
      const values = group.dataset.car ? panel.cars[group.dataset.car] : panel.battery;
      group.disabled = isLocked;
      for (const button of group.querySelectorAll("button[value]")) {
        button.setAttribute("aria-pressed", button.value === values.mode);
      }
      for (const input of group.querySelectorAll("input:not(.edited, :focus)")) {
        input.value = values[input.name] ?? "";
      }
      const soc = group.querySelector(".soc");
      if (soc) soc.hidden = !values.has_capacity;
    }
  }

  #group(car) {
    const template = document.getElementById(car ? "car-controls" : "battery-controls");
    const group = template.content.firstElementChild.cloneNode(true);
    if (car) group.querySelector("legend").textContent = group.dataset.car = car;
    return group;
  }

  // A browser may deny storage, and then the token lasts as long as the page.
  #stored(use) {
    try {
      return use(localStorage);
    } catch {
      return null;
    }
  }

  #keepToken(token) {
    this.token = token;
    this.#stored((all) => all.setItem(`token:${this.#site}`, token));
    this.show(this.#site, this.panel);
  }

  async #submit(form, button) {
    const isUnlocking = form === this.unlock;
    const token = isUnlocking ? form.elements.token.value.trim() : this.token;
    const { car } = form.closest("fieldset")?.dataset ?? {};
    const edited = [...form.querySelectorAll(".edited")];
    const asked = isUnlocking ? {} : Object.fromEntries(edited.map((x) => [x.name, x.value || null]));
    if (button?.value) asked.mode = button.value;
    if (asked.mode === "off") delete asked.mode_minutes;
    const said = (form.closest("fieldset") ?? form).querySelector("output");
    this.#sent++;
    try {
      const query = new URLSearchParams({ site: this.#site, ...(car && { car }) });
      const reply = await fetch(`controls?${query}`, {
        method: "POST",
        headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
        body: JSON.stringify(asked),
        signal: AbortSignal.timeout(8000),
      });
      if (reply.status === 401 && !isUnlocking) this.#keepToken("");
      said.textContent = reply.ok ? "" : `Not taken: ${await reply.text()}`;
      if (!reply.ok) return;
      for (const input of edited) input.classList.remove("edited");
      if (isUnlocking) form.reset();
      this.panel = await reply.json();
      this.#keepToken(token);
    } catch {
      said.textContent = "No answer came, so it may not have been taken.";
    } finally {
      this.#sent++;
    }
  }
}
