// Asks the service for news once a second, and says so when what is shown has gone stale.

import { byId, flag } from "./dom.js";
import { FieldMap } from "./field.js";
import { clock, seconds, setZone } from "./format.js";
import { link, linked } from "./link.js";
import { modeLayer } from "./modes.js";
import { offsetLayer, showOffsetSummary } from "./offsets.js";
import { showSca } from "./sca.js";
import { showSummary } from "./summary.js";
import { showAngles, showDni } from "./trends.js";

const POLL_MS = 1000;
const STALE_MS = 5000;
const GIVE_UP_MS = 20000;
const NO_ANSWER = "the service does not answer";

const ignore = () => {}; // a failure between polls, which the next poll reports
const map = new FieldMap(() => refreshSca().catch(ignore));
const [byMode, byOffset] = byId("switch").querySelectorAll("input");
let site, status, health, failure;
let field, offsets; // the map's rows
let heardAt = performance.now();
let askingForSca = false;

async function load(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(GIVE_UP_MS) }).catch(() => Promise.reject(new Error(NO_ANSWER)));
  if (!response.ok) throw new Error(response.status === 503 ? "the service is starting" : `${path} answers ${response.status}`);
  return response.json();
}

/** One request at a time, so that a held arrow key asks only for where it ends up. */
async function refreshSca() {
  if (askingForSca) return;
  askingForSca = true;
  try {
    for (let asked; asked !== map.chosen; ) {
      asked = map.chosen;
      const sca = await load(`page/sca.json?${new URLSearchParams({ id: asked.id })}`);
      showSca(sca, asked.loop);
      showAngles(sca);
    }
  } finally {
    askingForSca = false;
  }
}

/** The offsets are asked for only while they are shown. */
async function loadOffsets() {
  if (byOffset.checked) offsets = await load("page/offsets.json");
}

function drawMap() {
  if (!field) return;
  const showOffsets = byOffset.checked && offsets?.instance === site.instance;
  byId("offset-summary").hidden = !showOffsets;
  if (showOffsets) showOffsetSummary(site, offsets.summary);
  map.update(field.rows, showOffsets ? offsetLayer(site, offsets) : modeLayer(field.rows));
}

function switchMap() {
  loadOffsets().then(drawMap, ignore);
}

function followLink() {
  const wanted = [byMode, byOffset].find((choice) => choice.value === linked("map"));
  if (!wanted || wanted.checked) return;
  wanted.checked = true;
  switchMap();
}

async function refresh() {
  const paths = ["status.json", "page/field.json", "page/dni.json", "page/health.json"];
  const [news, rows, dni, verdict] = await Promise.all([...paths.map(load), loadOffsets()]);
  // A restart or a reloaded config brings a new instance, perhaps with another field. Never mix two.
  const theirSite = news.instance === site?.instance ? site : await load("page/site.json");
  if (theirSite.instance !== news.instance || rows.instance !== news.instance) throw new Error("the service is starting");
  if (theirSite !== site) {
    site = theirSite;
    setZone(site.timezone);
    map.build(site);
  }
  [status, field, health] = [news, rows, verdict];
  document.body.classList.remove("empty");
  showSummary(site, status);
  drawMap();
  showDni(dni, seconds(status.time));
  await refreshSca();
}

function showHealth() {
  const silence = failure ?? (performance.now() - heardAt > STALE_MS ? NO_ANSWER : null);
  const cause = silence ?? health?.stale;
  const asOf = status && silence ? ` This is the field as it was at ${clock(seconds(status.time))}.` : "";
  flag("stale", cause && `${status ? "Stale" : "No data"}: ${cause}.${asOf}`);
  flag("dropped", !cause && health?.dropped && `The broker drops our messages: ${health.dropped}.`);
  document.body.classList.toggle("stale", Boolean(cause));
  if (cause) document.title = "Stale · Sunstep";
}

async function poll() {
  try {
    await refresh();
    [heardAt, failure] = [performance.now(), null];
  } catch (error) {
    failure = error.message;
  }
  showHealth();
  setTimeout(poll, POLL_MS);
}

byId("switch").addEventListener("change", (event) => {
  link("map", event.target.value);
  byId("find").value = ""; // it may name an entry of the other legend
  switchMap();
});
addEventListener("hashchange", followLink);
followLink();
setInterval(showHealth, POLL_MS); // a request that hangs never reaches the end of a poll
poll();
