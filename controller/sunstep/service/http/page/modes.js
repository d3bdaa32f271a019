// The field's map by mode.
//
// A layer of the map is {marks, groups, legend, digest}: for each SCA its mark, its words and the groups that it
// is in; the names of all groups; and the elements above and below the map.

import { html } from "./dom.js";
import { count, number } from "./format.js";

export const MODES = ["track", "wait", "manual", "defocus", "stow", "lockout"];
const MOST_REASONS = 8;

/** A reason without the time or angle that sets one SCA's apart from its neighbour's. */
const gist = (reason) => reason.replace(/, next move about [\d:]+$|(?<=^moving) to .*/, "");

/** A count with its mark, which searches for its own words when it is pressed. */
export const countButton = (query, mark, total) =>
  html("button", { "data-query": query, class: total ? "" : "none" }, html("i", { class: `mark ${mark}` }), html("b", {}, number(total)), query);

/** Map.groupBy, which the older browsers of a control room lack. */
export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

export function modeLayer(rows) {
  const [modes, reasons] = [groupBy(rows, ([mode]) => mode), groupBy(rows, ([, reason]) => gist(reason))];
  const commonest = [...reasons].sort(([, a], [, b]) => b.length - a.length);
  const digest = commonest.slice(0, MOST_REASONS).map(([text, alike]) => countButton(text, alike[0][0], alike.length));
  if (reasons.size > MOST_REASONS) digest.push(html("p", { class: "hint" }, `and ${count(reasons.size - MOST_REASONS, "rarer reason")}`));
  return {
    marks: rows.map(([mode, reason]) => ({ mark: mode, words: reason, groups: [] })),
    groups: [],
    legend: MODES.map((mode) => countButton(mode, mode, modes.get(mode)?.length ?? 0)),
    digest,
  };
}
