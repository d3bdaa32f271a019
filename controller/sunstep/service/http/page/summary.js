// All that comes from status.json: the header, today's figures, the inputs and the alarms.

import { byId, flag, html, show } from "./dom.js";
import { clock, count, date, duration, energy, minute, number, percent, seconds } from "./format.js";

const ROLES = {
  shadow: "Shadow mode: nothing here moves the field. Moves and energy are what Sunstep would have made.",
  standby: "Standby: another controller drives this field. Its page has the plans and today's figures.",
};

let tick = {}; // when the clock last moved: a plant may step it, or stop

export function showSummary(site, status) {
  showHeader(site, status);
  showToday(site, status);
  showInputs(site, status);
  showShadow(status.shadow);
  showAlarms(site, status);
  show("dni-note", `W/m² · forecast trusted ${number(100 * status.forecast_trust)}%`);
  show("field-note", `${count(status.scas, "SCA")} · ${number(status.drives_running)} moving`);
  show("about", `Sunstep ${status.version} · instance ${status.instance}`);
}

function showHeader(site, status) {
  const name = site.subfield ? `${site.name} / ${site.subfield}` : site.name;
  document.title = `${status.alarm_count ? `(${status.alarm_count}) ` : ""}${name} · Sunstep`;
  show("site", name);
  show("time", clock(seconds(status.time)));
  show("date", date(seconds(status.time)));
  flag("role", status.controllers.length > 1 ? `this controller ${status.instance}: ${status.role}` : status.role);
  byId("role").classList.toggle("notable", status.role !== "active");
  const peers = status.controllers.filter(({ instance }) => instance !== status.instance);
  show("peers", ...peers.map(({ instance, role }) => html("span", { class: "badge" }, `other controller ${instance}: ${role}`)));
  if (status.time !== tick.time) tick = { time: status.time, at: performance.now() };
  const still = (performance.now() - tick.at) / 1000;
  flag("simulated", status.clock === "simulation" && `simulation clock${still > 5 ? `, still for ${duration(still)}` : ""}`);
  const notices = [
    ROLES[status.role],
    status.waiting_for.length && `Waiting for ${status.waiting_for.join(" and ")}: SCAs that lack a fresh reading do not focus.`,
    status.below_power_floor && `${count(status.below_power_floor, "SCA")} cannot reach the power floor.`,
  ];
  show("notices", ...notices.filter(Boolean).map((text) => html("p", { class: "banner" }, text)));
}

function bars(amounts, format) {
  const max = Math.max(...Object.values(amounts), 1);
  return Object.entries(amounts).flatMap(([name, value], n) => [
    html("span", {}, name),
    html("progress", { class: n ? "other" : "ours", max, value: value ?? 0, "aria-hidden": "true" }),
    html("span", {}, format(value)),
  ]);
}

/** Such as "81% fewer". */
function change(ours, theirs) {
  const hundredths = Math.round(100 * (ours / theirs - 1));
  return `${Math.abs(hundredths)}% ${hundredths > 0 ? "more" : "fewer"}`;
}

function showToday(site, { today, scas }) {
  const compared = today.fixed_step_moves ? ` · ${change(today.moves, today.fixed_step_moves)} than a fixed step` : "";
  show("moves", number(today.moves / scas));
  show("moves-note", `per SCA${compared}`);
  show("moves-bars", ...bars({ "Sunstep": today.moves, "fixed 0.25° step": today.fixed_step_moves }, number));
  show("energy", percent(today.continuous_kwh ? today.kwh / today.continuous_kwh : null));
  show("energy-note", `of continuous tracking · target ${Number((100 * site.energy_target).toFixed(2))}%`);
  show("energy-bars", ...bars({ "Sunstep": today.kwh, "fixed 0.25° step": today.fixed_step_kwh }, energy));
}

function showInputs(site, status) {
  const inputs = {
    wind: ["Wind", `${number(status.wind_speed, 1, " m/s")}, stow at ${site.wind_stow}`],
    dni: ["DNI", status.dni == null && status.ages.dni != null ? "not believed" : number(status.dni, 0, " W/m²")],
    interlock: ["Interlock", ""],
    telemetry: ["Oldest telemetry", `${number(status.scas_heard)} of ${number(status.scas)} heard`],
    forecast: ["Forecast", status.forecast_dni == null ? "none for now" : number(status.forecast_dni, 0, " W/m²")],
  };
  const rows = Object.entries(inputs).map(([key, [name, reading]]) => {
    const age = status.ages[key];
    const state = age == null ? "never" : age >= site.age_limits[key] ? "late" : "fresh";
    const text = age == null ? "never heard" : (state === "late" ? "stale, " : "") + duration(age);
    const cells = [age == null ? "" : reading, text].map((cell) => html("td", {}, cell));
    return html("tr", { class: state }, html("th", { scope: "row" }, name), ...cells);
  });
  show("inputs", ...rows);
  const refused = Object.entries(status.refused).map(([input, total]) => `${number(total)}\u00a0${input}`);
  flag("refused", refused.length > 0 && `Refused messages: ${refused.join(", ")}`);
}

function showShadow(shadow) {
  byId("shadow-panel").hidden = !shadow;
  if (!shadow) return;
  const { sunstep_starts: ours, tracker_starts: theirs } = shadow;
  show("shadow-meaning", `${shadow.meaning ?? "the tracker has not yet been seen out of stow"}.`);
  show("shadow-starts-note", theirs ? `Sunstep would have made ${change(ours, theirs)}` : "");
  show("shadow-starts", ...bars({ Sunstep: ours, tracker: theirs }, number));
  show("shadow-kept", ...bars({ Sunstep: shadow.sunstep_kept, tracker: shadow.tracker_kept }, percent));
}

function showAlarms(site, { alarms, alarm_count: total, time }) {
  const items = alarms.map(({ kind, text, subject, since }) => {
    const from = seconds(since);
    const when = html("time", { datetime: since }, seconds(time) - from < 86400 ? minute(from) : date(from));
    const what = site.alarms_of_scas.includes(kind) ? html("button", { "data-sca": subject }, text) : html("span", {}, text);
    return html("li", {}, when, what);
  });
  show("alarms", ...items);
  byId("alarm-panel").classList.toggle("raised", total > 0);
  show("alarm-note", total > alarms.length ? `the first ${alarms.length} of ${number(total)}` : total ? String(total) : "none");
}
