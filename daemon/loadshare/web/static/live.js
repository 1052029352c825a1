// Asks the daemon once a second, and says so when what is on the screen can no longer be believed.

import { showCurves } from "./curves.js";
import { byId, clock, duration, moment, sentence, show } from "./dom.js";
import { showLogs } from "./logs.js";
import { showPage } from "./pages.js";
import { showPlan } from "./plan.js";
import { STATE_TONES, showSummary } from "./summary.js";
import { addPoints, drawTrend, lastSecond } from "./trend.js";
import { showUnits } from "./units.js";

const EVERY_MS = 1000;
const LOST_AFTER_MS = 3000;
// A frozen daemon's port still takes connections, so a request has to be given up to be tried again.
const GIVE_UP_MS = 8000;

let latest = null;
let heardAt = performance.now();
let failed = false;
let askedAt = null; // of the request that is still out

async function ask() {
  if (askedAt !== null) return;
  askedAt = performance.now();
  try {
    const response = await fetch(`internal/live?run=${latest?.run ?? ""}&after=${lastSecond()}`, {
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    if (!response.ok) throw new Error(`status ${response.status}`);
    take(await response.json());
    failed = false;
  } catch (error) {
    // A fault in drawing lands here too: half a page must not pass for a live one.
    console.warn("no update:", error);
    failed = true;
  }
  askedAt = null;
  judge();
}

function take(live) {
  if (latest && latest.status.version !== live.status.version) location.reload();
  addPoints(live, live.run !== latest?.run);
  showPage(live.status);
  drawTrend();
  showUnits(live.status);
  showCurves(live.status);
  showPlan(live);
  showLogs(live);
  showSummary(live, live.status.stalled);
  latest = live;
  heardAt = performance.now();
}

// Judged by the request rather than by the last answer, since a hidden tab may ask only once a minute.
function trouble() {
  if (failed || (askedAt !== null && performance.now() - askedAt > LOST_AFTER_MS)) {
    const silence = duration((performance.now() - heardAt) / 1000);
    const figures = latest ? `The figures below are from ${moment(latest.clock_ms, Date.now())}, not live. ` : "";
    return ["No contact with loadshare", `No answer for ${silence}. ${figures}Still trying.`];
  }
  if (latest?.status.stalled) {
    return ["Control loop stalled", `No cycle for ${duration(latest.silent_s)}. The figures below are not live.`];
  }
  return null;
}

function judge() {
  const [title, text] = trouble() ?? [];
  byId("banner").hidden = !title;
  show(byId("banner-title"), title);
  show(byId("banner-text"), text);
  document.body.classList.toggle("stale", Boolean(title) || !latest);
  if (!latest) return;
  const { state, plant, host, alarms, stale } = latest.status;
  if (title) showSummary(latest, true);
  const fresh = stale ? "Not live: no fresh figures from the DCS" : `Live, ${clock(latest.clock_ms)}`;
  show(byId("updated"), title ? "Not live" : fresh);
  const abnormal = alarms.length || title || state in STATE_TONES;
  document.title = `${abnormal ? "▲ " : ""}${title ?? sentence(state)} · ${plant} · ${host}`;
}

function tick() {
  ask();
  judge();
}

setInterval(tick, EVERY_MS);
addEventListener("hashchange", () => {
  if (latest) showPage(latest.status);
  drawTrend();
});
document.addEventListener("visibilitychange", tick);
tick();
