// The plan: a strip for the forecast and one for each unit. A row is [time in ms, forecast, each unit's load].

import { byId, fixed, html, moment, sentence, show, svg } from "./dom.js";

const TIMES = 4;

export function showPlan({ status: { plan, units }, clock_ms }) {
  const change = ({ time, unit, action }) => html("li", {}, `${sentence(action)} ${unit} at ${moment(Date.parse(time), clock_ms)}`);
  const saving = plan?.saving_pct > 0 ? `, for a modelled saving of ${fixed(plan.saving_pct, 2)}% against running all` : "";
  const heading = html("li", {}, html("strong", {}, `Advice only${saving}:`));
  show(byId("advice"), ...(plan?.advice.length ? [heading, ...plan.advice.map(change)] : []));
  if (!plan) return;
  show(byId("plan-note"), plan.leaning ? "Keeping room for a steep change" : "No room has to be kept now");
  const times = plan.rows.map(([ms]) => ms);
  const column = (at) => plan.rows.map((row) => row[at]);
  const at = (step) => times[0] + ((times.at(-1) - times[0]) * step) / (TIMES - 1);
  const axis = Array.from({ length: TIMES }, (_, step) => html("span", {}, moment(at(step), clock_ms).slice(0, -3)));
  show(
    byId("planned"),
    html("div", { class: "legend" }, html("span"), html("div", { class: "axis" }, ...axis), html("span", {}, "Least to most")),
    strip("Forecast", times, column(1), Math.max(...column(1))),
    ...units.map((unit, index) => strip(unit.name, times, column(index + 2), unit.max_mw)),
  );
}

// From 0 at the bottom to `top_mw`.
function strip(name, times, loads, top_mw) {
  const x = (ms) => (100 * (ms - times[0])) / (times.at(-1) - times[0] || 1);
  const points = loads.map((mw, at) => `${x(times[at]).toFixed(2)} ${(100 - (100 * mw) / (top_mw || 1)).toFixed(1)}`);
  return html(
    "div",
    {},
    html("strong", {}, name),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `Plan of ${name}` },
      svg("path", { d: `M0 100L${points.join("L")}L100 100Z` }),
    ),
    html("span", {}, `${fixed(Math.min(...loads), 0)} to ${fixed(Math.max(...loads), 0)}`),
  );
}
