// Both views. Names reach the page only as text nodes, so that they stay text.
"use strict";

const POLL_MS = 1500;
const FLAGS = {
  "offline": "It is offline, so what it may hold is kept for it.",
  "over-limit": "It draws more than its limit, and is counted at what it draws.",
  "refuses-limits": "It refuses limits.",
  "not-answering": "It is not answering.",
  "unknown-tag": "Its car's tag is unknown.",
};
const byId = (id) => document.getElementById(id);
let route = null;
let siteTime = null;
let polls = 0;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Each column is a heading, a function that gives its cell, and whether that is a figure.
function fill(table, columns, items, isFlagged = () => false) {
  const cells = (tag, text) => columns.map((column) => element(tag, column[2] && "figure", text(column)));
  const row = (item) => element("tr", isFlagged(item) && "flagged", ...cells("td", (column) => column[1](item) ?? ""));
  table.replaceChildren(element("thead", "", element("tr", "", ...cells("th", (column) => column[0]))), element("tbody", "", ...items.map(row)));
  table.hidden = items.length === 0;
}

const amount = (figure, unit) => (figure === null ? null : `${Number(figure.toFixed(1))} ${unit}`);
const percent = (share) => `${Math.floor(100 * share + 1e-6)}%`;
const place = (own) => own.charger + (own.connector > 1 ? `/${own.connector}` : "");
// Times are shown as the site's clocks have them, whatever the browser's zone.
function clock(time) {
  const day = new Date(`${time.slice(0, 10)}T12:00Z`).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
  return `${day} ${time.slice(11, 16)}`;
}

function phaseBar(phase) {
  const part = (kind, amps) => {
    const made = element("span", kind);
    made.style.width = `${(100 * Math.max(0, amps)) / Math.max(phase.limit_amps, 1e-9)}%`;
    return made;
  };
  const used = amount(phase.building_amps + phase.drawn_amps, "A");
  const parts = [part("building", phase.building_amps), part("drawn", phase.drawn_amps), part("held", phase.held_amps - phase.drawn_amps)];
  const words = `: ${used} of ${amount(phase.limit_amps, "A")}, with ${phase.held_amps} A allowed`;
  return element("div", "", element("b", "", phase.phase), words, element("div", "bar", ...parts));
}

function showOperator(site) {
  const cars = site.chargers.filter((own) => own.stay !== null);
  const power = site.chargers.reduce((sum, own) => sum + own.power_kw, 0);
  const count = cars.length === 1 ? "1 car draws" : `${cars.length} cars draw`;
  byId("summary").textContent = `${count} ${amount(power, "kW")} of ${amount(site.limit_kw, "kW")}, under ${site.policy}`;
  const alerts = [
    site.disk_fault && `The ledger cannot be written, so no limit is raised: ${site.disk_fault}`,
    site.meter_silent && "The building's meter is silent, so its worst case is assumed.",
    site.limit_set_by !== null && `The limit "${site.limit_set_by}" is in force.`,
    site.phases.some((own) => own.held_amps > Math.max(0, own.limit_amps - own.building_amps) + 0.01) &&
      "Chargers hold more than there is room for, and are being lowered where they can be.",
  ];
  byId("alerts").replaceChildren(...alerts.filter(Boolean).map((text) => element("p", "alert", text)));
  byId("phases").replaceChildren(...site.phases.map(phaseBar));
  const withCar = (text) => (own) => (own.stay === null ? null : text(own));
  const why = (own) => own.flags.map((flag) => FLAGS[flag] ?? flag).join(" ") || own.why || "Free.";
  const chargers = [
    ["Charger", place],
    ["Account", (own) => own.account],
    ["Limit", withCar((own) => `${own.limit_amps} A`), true],
    ["Draws", withCar((own) => amount(own.power_kw, "kW")), true],
    ["So far", (own) => amount(own.energy_kwh, "kWh"), true],
    ["What its driver is told", why],
  ];
  fill(byId("chargers"), chargers, site.chargers, (own) => own.flags.length > 0);
  const accounts = [
    ["Account", (own) => own.account],
    ["Service", (own) => percent(own.ratio), true],
    ["Got", (own) => amount(own.energy_kwh, "kWh"), true],
    ["Missed", (own) => amount(own.missed_kwh, "kWh"), true],
    ["Believed", (own) => percent(own.trust), true],
  ];
  fill(byId("accounts"), accounts, site.accounts.sort((left, right) => left.ratio - right.ratio));
}

function carCard(car) {
  const said = [car.stated_departure && `you leave ${clock(car.stated_departure)}`, car.stated_energy_kwh && `you want ${amount(car.stated_energy_kwh, "kWh")}`];
  const lines = [
    car.why ?? "Your car has just been plugged in.",
    `It last drew ${amount(car.power_kw, "kW")}, and has got ${amount(car.energy_kwh, "kWh")} at ${place(car)} since ${clock(car.arrival)}.`,
    said.some(Boolean) && `You have said that ${said.filter(Boolean).join(" and ")}.`,
  ];
  return element("div", "card", element("p", "big", `${car.limit_amps} A`), ...lines.filter(Boolean).map((line) => element("p", "", line)));
}

function showDriver(me) {
  byId("name").textContent = me.account;
  byId("cars").replaceChildren(...(me.cars.length ? me.cars.map(carCard) : [element("p", "card", "No car of yours is plugged in.")]));
  byId("statement").hidden = me.cars.length === 0;
  byId("which").hidden = me.cars.length < 2;
  const names = [...new Set(me.cars.map((car) => car.charger))];
  if (names.join("\n") !== Array.from(byId("charger").options, (option) => option.value).join("\n")) {
    byId("charger").replaceChildren(...names.map((name) => new Option(name, name)));
  }
  byId("departure").min = me.time.slice(0, 16);
  const lack = me.missed_kwh > 0.05 ? ` Your cars seem to have left without ${amount(me.missed_kwh, "kWh")}, which counts in your favour.` : "";
  byId("standing").textContent = `You have got ${amount(me.energy_kwh, "kWh")} here.${lack}`;
  const stays = [
    ["Came", (own) => clock(own.arrival)],
    ["Left", (own) => (own.departure ? clock(own.departure) : "still here")],
    ["Got", (own) => amount(own.energy_kwh, "kWh"), true],
  ];
  fill(byId("stays"), stays, me.stays);
}

function ask(path, options = {}) {
  return fetch(path, { ...options, headers: { Authorization: `Bearer ${encodeURIComponent(localStorage.secret)}` } });
}

function show(view, trouble) {
  for (const id of ["door", "operator", "driver"]) byId(id).hidden = id !== view;
  byId("leave").hidden = view === "door";
  byId("clock").textContent = view === "door" ? "" : clock(siteTime);
  tell(trouble);
}

function tell(trouble) {
  byId("trouble").textContent = trouble ?? "";
  byId("trouble").hidden = !trouble;
}

function signOut(trouble) {
  localStorage.removeItem("secret");
  route = null;
  polls += 1;
  show("door", trouble);
}

async function poll() {
  const own = ++polls;
  try {
    route ??= (await (await ask("api/role")).json()).role;
    const answer = await ask(route === "operator" ? "api/status" : "api/me");
    const view = await answer.json();
    if (own !== polls) return;
    if (answer.status === 401 || answer.status === 403) return signOut("That secret is not known here.");
    if (!answer.ok) throw new Error(view.error);
    siteTime = view.time;
    (route === "operator" ? showOperator : showDriver)(view);
    show(route === "operator" ? "operator" : "driver");
  } catch {
    tell("The service cannot be reached, so this may be out of date.");
  }
  setTimeout(() => own === polls && poll(), POLL_MS);
}

function signIn(secret) {
  if (secret) localStorage.secret = secret.trim();
  route = null;
  if (localStorage.secret) poll();
  else show("door");
}

// A link may carry the secret after its #, which is never sent anywhere.
function followLink() {
  const secret = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  signIn(secret);
}

byId("door").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(byId("secret").value);
  byId("secret").value = "";
});
byId("leave").addEventListener("click", () => signOut());
byId("statement").addEventListener("submit", async (event) => {
  event.preventDefault();
  const energy = byId("energy").value;
  const said = { departure: byId("departure").value || null, energy_kwh: energy ? Number(energy) : null, charger: byId("charger").value };
  const answer = await ask("api/me/stay", { method: "PUT", body: JSON.stringify(said) }).catch(() => null);
  byId("saved").textContent = answer?.ok ? "Saved." : `Not saved: ${(await answer?.json())?.error ?? "there is no connection"}.`;
  poll();
});
addEventListener("hashchange", followLink);
followLink();
