// Numbers and times for people. Times are Unix seconds, shown in the site's zone.

let clockFormat, dateFormat;

export function setZone(timeZone) {
  try {
    clockFormat = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" });
  } catch {
    return setZone("UTC"); // a zone that this browser does not know
  }
  const parts = { day: "numeric", month: "short", year: "numeric", timeZoneName: "short" };
  dateFormat = new Intl.DateTimeFormat("en-GB", { timeZone, ...parts });
}

export const seconds = (iso) => Date.parse(iso) / 1000;
export const clock = (time) => clockFormat.format(time * 1000);
export const minute = (time) => clock(time).slice(0, 5);
export const date = (time) => dateFormat.format(time * 1000);

// By the number of decimals. Making a format takes far longer than using it.
const formats = (signDisplay) =>
  [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay }));
const [PLAIN, SIGNED] = [formats("auto"), formats("exceptZero")];
const written = (format, value, unit) => (value == null ? "–" : format.format(value).replace(/^-(?=[0.]+$)/, "").replace("-", "−") + unit);

export const number = (value, digits = 0, unit = "") => written(PLAIN[digits], value, unit);
export const signedDegrees = (value) => written(SIGNED[2], value, "°");
export const percent = (share) => number(share == null ? null : 100 * share, 1, "%");

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const degrees = (value) => number(value, 2, "°");
export const energy = (kwh) => (kwh < 10000 ? number(kwh, 0, " kWh") : number(kwh / 1000, 1, " MWh"));

export function duration(span) {
  if (span < 180) return number(span, 0, " s");
  return span < 7200 ? number(span / 60, 0, " min") : number(span / 3600, 1, " h");
}
