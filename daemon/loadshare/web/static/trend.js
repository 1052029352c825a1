// The trend. The daemon sends each point once, as [second, state, demand, output, allocated].

import { byId, clock, show, svg } from "./dom.js";

const [SECOND, STATE, DEMAND, OUTPUT, ALLOCATED] = [0, 1, 2, 3, 4];
const IDLE_STATES = [0, 4]; // connecting and holding
const SPANS_S = [60, 120, 300, 900, 1800, 3600];
const TIME_STEPS_S = [10, 15, 30, 60, 120, 300, 600, 900, 1800];
const JOINED_S = 3; // a busy daemon may skip a point; a longer silence is a gap
const MARGIN = { left: 48, right: 10, top: 8, bottom: 20 };

let points = [];
let now = { second: 0, clock_ms: 0 };
let chosenSpan = 0;

export const lastSecond = () => points.at(-1)?.[SECOND] ?? "";

export function addPoints(live, afresh) {
  now = live;
  points = (afresh ? [] : points).concat(live.trend).filter((point) => point[SECOND] > now.second - SPANS_S.at(-1));
}

export function drawTrend() {
  const chart = byId("trend");
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  if (right <= left) return;
  const known = now.second - (points[0]?.[SECOND] ?? now.second);
  const span = chosenSpan || (SPANS_S.find((seconds) => seconds >= known) ?? SPANS_S.at(-1));
  const seen = points.filter((point) => point[SECOND] >= now.second - span);
  const has = (column) => seen.some((point) => point[column] !== null);
  // A plant with no `actual` tags has no output to draw.
  const supply = has(OUTPUT) || !has(ALLOCATED) ? OUTPUT : ALLOCATED;
  show(byId("output-name"), supply === OUTPUT ? "Output" : "Allocated");

  const loads = loadTicks(seen.flatMap((point) => [point[DEMAND], point[supply]]).filter((mw) => mw !== null));
  const x = (second) => Math.min(right, right - ((now.second - second) / span) * (right - left));
  const y = (mw) => bottom - ((mw - loads[0]) / (loads.at(-1) - loads[0])) * (bottom - top);
  const line = (kind, column) => {
    const joined = runs(seen, (point) => point[column] !== null);
    const place = (point) => `${x(point[SECOND]).toFixed(1)} ${y(point[column]).toFixed(1)}`;
    // "h0" makes a dot of a point that stands alone.
    return svg("path", { class: kind, d: joined.map((run) => `M${run.map(place).join("L")}h0`).join("") });
  };
  const band = (run) => {
    const [from, to] = [x(run[0][SECOND]), x(run.at(-1)[SECOND] + 1)];
    return svg("rect", { class: "band", x: from, y: top, width: Math.max(to - from, 2), height: bottom - top });
  };
  show(
    chart,
    ...runs(seen, (point) => IDLE_STATES.includes(point[STATE])).map(band),
    ...loads.flatMap((mw) => [
      svg("path", { class: "grid", d: `M${left} ${Math.round(y(mw)) + 0.5}H${right}` }),
      svg("text", { class: "load", x: left - 6, y: y(mw) + 4 }, String(mw)),
    ]),
    ...timeTicks(span, right - left).flatMap(([second, label]) => [
      svg("path", { class: "grid", d: `M${Math.round(x(second)) + 0.5} ${top}V${bottom + 3}` }),
      x(second) < width - 28 && svg("text", { class: "time", x: x(second), y: height - 4 }, label),
    ]),
    line("output", supply),
    line("demand", DEMAND),
  );
}

// Unbroken runs of the points that pass the test.
function runs(all, test) {
  const found = [];
  let before = null;
  for (const point of all) {
    if (test(point)) {
      if (!before || point[SECOND] - before[SECOND] > JOINED_S) found.push([]);
      found.at(-1).push(point);
    }
    before = test(point) ? point : null;
  }
  return found;
}

// Round loads around the values, never so close together that noise looks like movement.
function loadTicks(values) {
  if (!values.length) return [];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const room = Math.max((most - least) * 0.05, Math.abs(most) * 0.01, 0.5);
  const [low, high] = [least < 0 ? least - room : Math.max(least - room, 0), most + room];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = decade * [1, 2, 5, 10].find((times) => decade * times >= (high - low) / 5);
  const first = Math.floor(low / step);
  const count = Math.ceil(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

function timeTicks(span, pixels) {
  const step = TIME_STEPS_S.find((seconds) => (seconds / span) * pixels >= 90) ?? TIME_STEPS_S.at(-1);
  const wall = now.clock_ms / 1000;
  const ticks = [];
  for (let at = Math.ceil((wall - span) / step) * step; at <= wall; at += step) {
    ticks.push([now.second - (wall - at), clock(at * 1000).slice(0, step < 60 ? 8 : 5)]);
  }
  return ticks;
}

const buttons = [...byId("spans").children];
for (const button of buttons) {
  button.addEventListener("click", () => {
    chosenSpan = Number(button.dataset.seconds);
    for (const each of buttons) each.setAttribute("aria-pressed", each === button);
    drawTrend();
  });
}
addEventListener("resize", drawTrend);
