// The field's map by pointing offset, and the figures above it.

import { html, show, showFacts } from "./dom.js";
import { count, degrees, number, percent, signedDegrees } from "./format.js";
import { countButton, groupBy } from "./modes.js";

// The scale is fixed, so that a colour means the same every day. Within 0.1° an SCA loses next to nothing.
const EDGES = [0.1, 0.3, 0.6];
const STEPS = [
  { mark: "low3", name: "below −0.6°" },
  { mark: "low2", name: "−0.6° to −0.3°" },
  { mark: "low1", name: "−0.3° to −0.1°" },
  { mark: "level", name: "within 0.1°" },
  { mark: "high1", name: "+0.1° to +0.3°" },
  { mark: "high2", name: "+0.3° to +0.6°" },
  { mark: "high3", name: "above +0.6°" },
];
const CERTAINTIES = { learned: "learned", rough: "rough estimate", unknown: "not yet known" };
const WORST_SHOWN = 6;
const MEANINGS = {
  off: "Nothing is learned, because pointing.mode is off.",
  report: "Offsets are learned and shown, but not aimed by.",
  apply: "Sunstep aims by what it has learned.",
};

function stepOf(offset) {
  return STEPS[EDGES.length + Math.sign(offset) * EDGES.filter((edge) => Math.abs(offset) > edge).length];
}

export function offsetMark(state, offset) {
  return offset == null ? "unknown" : `${stepOf(offset).mark} ${state === "learned" ? "learned" : "rough"}`;
}

function describe([state, offset, atStake]) {
  const mark = offsetMark(state, offset);
  if (offset == null) return { mark, state, words: `${CERTAINTIES.unknown}: ${state}`, groups: [CERTAINTIES.unknown] };
  const step = stepOf(offset);
  const words = `${signedDegrees(offset)}, ${percent(atStake)}\u00a0at\u00a0stake${state === "learned" ? "" : `, ${state}`}`;
  return { mark, state, words, step, atStake, groups: [step.name, state === "learned" ? CERTAINTIES.learned : CERTAINTIES.rough] };
}

function scale(marks) {
  const steps = groupBy(marks, ({ step }) => step);
  const buttons = STEPS.map((step) => {
    const total = steps.get(step)?.length ?? 0;
    const attributes = { "data-query": step.name, "title": step.name, "aria-label": `${step.name}: ${count(total, "SCA")}` };
    return html("button", { ...attributes, class: `${step.mark}${total ? "" : " none"}` }, html("b", {}, number(total)), html("i"));
  });
  const edges = [...EDGES.map((edge) => -edge).reverse(), ...EDGES].map((edge) => `${edge > 0 ? "+" : ""}${number(edge, 1, "°")}`);
  const labels = ["low", ...edges, "high"].map((text) => html("span", {}, text));
  return html("div", { class: "scale" }, ...buttons, html("div", { "aria-hidden": "true" }, ...labels));
}

/** The SCAs to see to first, and what keeps others from being learned. */
function digest(ids, marks) {
  const worst = marks.map((each, row) => ({ ...each, id: ids[row] })).filter(({ atStake }) => atStake > 0);
  worst.sort((a, b) => b.atStake - a.atStake);
  const links = worst.slice(0, WORST_SHOWN).map(({ id, mark, words }) =>
    html("button", { "data-sca": id }, html("i", { class: `mark ${mark}` }), html("b", {}, id), words),
  );
  const states = [...groupBy(marks, ({ state }) => state)].filter(([state]) => state !== "learned");
  states.sort(([, a], [, b]) => b.length - a.length);
  const counts = states.map(([state, alike]) => html("button", { "data-query": state }, html("b", {}, number(alike.length)), state));
  const titled = (title, items) => (items.length ? [html("h3", {}, title), ...items] : []);
  return [...titled("Most heat at stake", links), ...titled("Not learned", counts)];
}

/** A layer of the map, as modes.js describes. */
export function offsetLayer(site, { rows, summary }) {
  const marks = rows.map(describe);
  const certainties = Object.entries(CERTAINTIES).map(([kind, name]) => countButton(name, kind, summary[kind]));
  return {
    marks,
    groups: [...STEPS.map(({ name }) => name), ...Object.values(CERTAINTIES)],
    legend: [scale(marks), ...certainties],
    digest: digest(site.ids, marks),
  };
}

export function showOffsetSummary(site, summary) {
  showFacts("offset-facts", {
    "Learned": `${number(summary.learned)} of ${number(site.ids.length)}`,
    "RMS offset": degrees(summary.rms),
    "Heat at stake": percent(summary.heat_at_stake),
    "Heat still lost": percent(summary.heat_lost),
    "Pointing mode": site.pointing,
  });
  const estimated = summary.learned + summary.rough;
  const scope = !estimated ? "No SCA has an estimate yet." : summary.unknown ? `Figures are of the ${count(estimated, "SCA")} with an estimate.` : "";
  show("offset-note", site.pointing === "off" ? MEANINGS.off : `${MEANINGS[site.pointing]} ${scope}`);
}
