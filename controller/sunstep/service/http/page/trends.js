// The charts: today's DNI, and the chosen SCA against the sun.

import { Chart, valueAt } from "./chart.js";
import { byId } from "./dom.js";
import { degrees, number } from "./format.js";

const [dniChart, angleChart, errorChart] = ["dni", "angle", "error"].map((name) => new Chart(byId(`${name}-chart`)));
const values = (...series) => series.flat().map(([, value]) => value).filter((value) => value != null);

export function showDni(dni, now) {
  dniChart.draw({
    start: dni.start,
    end: dni.end,
    now,
    low: 0,
    high: 1.06 * Math.max(200, ...values(dni.clear, dni.forecast, dni.measured, dni.ahead)),
    unit: "",
    format: (value) => number(value),
    series: [
      { name: "clear sky", kind: "clear", rows: dni.clear },
      { name: "forecast", kind: "forecast", rows: dni.forecast },
      { name: "blended", kind: "blended", rows: [...dni.blended, ...dni.ahead], gap: 360 },
      { name: "measured", kind: "sun", rows: dni.measured, area: true, gap: 360 },
    ],
  });
}

/** Each angle held until the next. */
const staircase = (rows) => rows.flatMap((row, n) => (n ? [[row[0], rows[n - 1][1]], row] : [row]));

/** A plan's angles from now to its end. A move that is overdue is shown as due now. */
function planned(plan, now) {
  if (plan?.from == null) return [];
  const rows = [[now, plan.from], ...plan.moves.map(([due, angle]) => [Math.max(due, now), angle])];
  return [...rows, [Math.max(plan.until, rows.at(-1)[0]), rows.at(-1)[1]]];
}

export function showAngles(sca) {
  const now = sca.time;
  // An SCA whose mirrors point high is aimed low on purpose, so the error is the mirrors' and not the encoder's.
  const corrected = sca.applied.some(([, offset]) => offset) ? " + applied" : "";
  const offSun = (rows) =>
    rows.map(([time, angle]) => {
      const sun = valueAt(sca.sun, time, 1);
      return [time, angle == null || sun == null ? null : angle + valueAt(sca.applied, time, 1) - sun];
    });
  const [actual, plan] = [sca.actual, planned(sca.plan, now)].map(staircase);

  const span = { start: sca.sun[0][0], end: sca.sun.at(-1)[0], now, unit: "°", format: degrees };
  const angles = values(sca.sun, actual, plan);
  const [least, most] = angles.length ? [Math.min(...angles), Math.max(...angles)] : [0, 180];
  const pad = Math.max(0.04 * (most - least), 1);
  angleChart.draw({
    ...span,
    low: least - pad,
    high: most + pad,
    series: [
      { name: "sun", kind: "sun", rows: sca.sun },
      { name: "actual", kind: "actual", rows: actual },
      { name: "plan", kind: "plan", rows: plan },
    ],
  });

  // The scale stays near the focus, where tenths of a degree matter; a parked SCA runs off it.
  const [behind, ahead] = sca.focus;
  const margin = Math.max(ahead - behind, 0.5);
  errorChart.draw({
    ...span,
    low: behind - margin,
    high: ahead + margin,
    band: { name: "in focus (95%)", range: sca.focus },
    series: [
      { name: `actual${corrected} − sun`, kind: "actual", rows: offSun(actual) },
      { name: `plan${corrected} − sun`, kind: "plan", rows: offSun(plan) },
    ],
  });
}
