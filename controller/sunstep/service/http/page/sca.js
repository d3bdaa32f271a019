// The chosen SCA in words and figures: what it does, how it points, and what its drive is like.

import { html, show, showFacts } from "./dom.js";
import { count, degrees, duration, number, percent, signedDegrees } from "./format.js";
import { offsetMark } from "./offsets.js";

export function showSca(sca, loop) {
  show("sca-id", sca.id);
  show("sca-loop", `loop ${loop}`);
  show("sca-reason", html("i", { class: `mark ${sca.mode}` }), sca.reason);
  show("chosen", `${sca.id}: ${sca.reason} ↓`);
  showFacts("sca-facts", {
    "Angle": degrees(sca.angle),
    "Setpoint": degrees(sca.setpoint),
    "Moves today": number(sca.moves_today) + (sca.max_moves == null ? "" : ` of ${number(sca.max_moves)}`),
    "Planned": sca.plan ? `${sca.plan.moves.length} in ${duration(Math.max(sca.plan.until - sca.time, 0))}` : "–",
    "Heard": sca.age == null ? "never" : `${duration(sca.age)} ago`,
  });
  showPointing(sca.pointing);
  showDrive(sca.drive);
}

function showPointing({ state, spans, offset, low, high, angle_term: term, applied, heat_at_stake: atStake, heat_lost: lost }) {
  if (offset == null) {
    show("pointing-state", state === "off" ? "off" : `not yet known: ${state}`);
    showFacts("pointing-facts", applied ? { Applied: signedDegrees(applied) } : {});
    return;
  }
  const evidence = `from ${count(spans, "half hour")} of sun`;
  show("pointing-state", `${state} · ${evidence} · angle term ${signedDegrees(term)}`);
  showFacts("pointing-facts", {
    "Offset": html("span", {}, html("i", { class: `mark ${offsetMark(state, offset)}` }), ` ${signedDegrees(offset)}`),
    "90% interval": `${signedDegrees(low).replace("°", "")} to ${signedDegrees(high)}`,
    "Applied": applied ? signedDegrees(applied) : "none",
    "Heat at stake": percent(atStake),
    "Heat still lost": percent(lost),
  });
}

function showDrive(drive) {
  show("drive-state", drive ? "as learned from its moves" : "nothing learned yet");
  const facts = drive && {
    "Speed": drive.speed == null ? "–" : number(drive.speed, 2, "°/s"),
    "Overshoot": degrees(drive.overshoot),
    "Dead band": degrees(drive.dead_band),
    "Noise": degrees(drive.noise),
  };
  showFacts("drive-facts", facts ?? {});
}
