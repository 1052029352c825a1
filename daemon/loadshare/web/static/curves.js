// Each learnt heat rate beside the configured one.

import { byId, fixed, html, rounded, show, svg } from "./dom.js";

const [WIDTH, HEIGHT] = [200, 70];

export function showCurves({ curves, learning, heat_unit }) {
  const use = learning === "apply" ? "dispatching with the learnt ones" : "learnt ones are only observed";
  show(byId("learning-title"), `Heat rates, ${heat_unit}/MWh: ${use}`);
  show(byId("heat-rates"), ...curves.map(figure));
}

function figure(curve) {
  const name = curve.pattern === null ? curve.unit : `${curve.unit}, pattern ${curve.pattern}`;
  const drift = curve.drift_pct;
  const found = drift === null ? "too few to learn from" : `${drift > 0 ? "+" : ""}${fixed(drift)}% at most`;
  const caption = html("figcaption", {}, html("strong", {}, name), ` ${curve.hours} h, ${found}`);
  return html("figure", {}, caption, plot(name, curve));
}

function plot(name, { loads_mw, configured, learnt, ran_mw }) {
  const [first, last] = [loads_mw[0], loads_mw.at(-1)];
  // With a margin, so that a flat curve does not magnify its rounding.
  const [low, high] = [0.995 * Math.min(...configured, ...learnt), 1.005 * Math.max(...configured, ...learnt)];
  const x = (mw) => Math.min(Math.max((WIDTH * (mw - first)) / (last - first), 0), WIDTH);
  const y = (rate) => (HEIGHT * (high - rate)) / (high - low);
  const line = (kind, rates) =>
    svg("path", { class: kind, d: `M${rates.map((rate, at) => `${x(loads_mw[at]).toFixed(1)},${y(rate).toFixed(1)}`).join(" ")}` });
  const label = (left, top, anchor, text) => svg("text", { x: left, y: top, "text-anchor": anchor }, text);
  return svg(
    "svg",
    { viewBox: `-46 -4 ${WIDTH + 50} ${HEIGHT + 20}`, role: "img", "aria-label": `Heat rate of ${name}` },
    ran_mw && svg("rect", { x: x(ran_mw[0]) - 1, width: x(ran_mw[1]) - x(ran_mw[0]) + 2, height: HEIGHT }),
    ran_mw && line("learnt", learnt),
    line("configured", configured),
    label(-5, 7, "end", rounded(high, 4)),
    label(-5, HEIGHT, "end", rounded(low, 4)),
    label(0, HEIGHT + 13, "start", fixed(first, 0)),
    label(WIDTH, HEIGHT + 13, "end", `${fixed(last, 0)} MW`),
  );
}
