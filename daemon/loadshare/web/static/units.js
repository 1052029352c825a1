// A row for each unit, with its range drawn as a bar.

import { UNKNOWN, byId, fixed, html, rounded, sentence, show, signed, svg } from "./dom.js";

const ONE_TABLE_UP_TO = 20;
// Control's own margin: running at the limit is not a breach.
const BREACH_PCT = -0.5;
const ORDINARY_MODES = ["pinned", "offline", "going offline", "local", "going local"];
const COLUMNS = [
  ["Unit", "name"],
  ["Mode", "role"],
  ["Range", "range"],
  ["Actual", "number"],
  ["Setpoint", "number"],
  ["Deviation", "number"],
  ["Base point", "number base"],
  ["Regulation", "number"],
  ["Target", "number"],
  ["NOx of licence", "number nox"],
  ["Why", "binding"],
];

export function showUnits({ units, zones, rungs }) {
  const many = units.length > ONE_TABLE_UP_TO;
  const rows = units.map((unit, index) => row(unit, zones[index], many && rungs));
  const half = Math.ceil(rows.length / 2);
  byId("units").classList.toggle("many", many);
  show(byId("units"), ...(many ? [rows.slice(0, half), rows.slice(half)] : [rows]).map(table));
  show(byId("exceptions"), ...exceptions(units));
}

// So that nobody has to read a long table to find what is out of the ordinary.
function exceptions(units) {
  const found = new Map();
  const add = (kind, text) => found.set(kind, [...(found.get(kind) ?? []), text]);
  for (const unit of units) {
    if (unit.mode && unit.mode !== "steered") add(sentence(unit.mode), unit.name);
    if (unit.role !== "offline" && derated(unit)) add("Derated", `${unit.name} to ${fixed(unit.high_limit_mw)} MW`);
  }
  return [...found].map(([kind, texts]) => html("li", {}, html("strong", {}, `${kind}: `), texts.join(", ")));
}

const derated = (unit) => unit.high_limit_mw !== null && unit.high_limit_mw < unit.max_mw;

function table(rows) {
  const heads = COLUMNS.map(([label, kind]) => html("th", { class: kind, scope: "col" }, label));
  return html("table", {}, html("thead", {}, html("tr", {}, ...heads)), html("tbody", {}, ...rows));
}

function row(unit, zones, rungs) {
  const cell = (kind, label, ...parts) => html("td", { class: kind, "data-label": label }, ...parts);
  const load = (kind, label, text) => cell(`number ${kind}`, label, text);
  const reason = rungs ? briefly(unit, rungs) : unit.why;
  const why = [reason && sentence(reason), unit.bias_mw && `Bias ${signed(unit.bias_mw)}`, ...barriers(unit, zones)];
  return html(
    "tr",
    { class: unit.role === "offline" && "offline" },
    html("th", { class: "name", scope: "row" }, unit.name, pattern(unit), price(unit)),
    cell("role", "Mode", mode(unit.mode)),
    html("td", { class: "range" }, range(unit, zones)),
    load("actual", "Actual", fixed(unit.actual_mw)),
    load("setpoint", "Setpoint", fixed(unit.setpoint_mw)),
    load("deviation", "Deviation", signed(unit.deviation_mw)),
    load("base", "Base point", fixed(unit.base_mw)),
    load("regulation", "Regulation", signed(unit.regulation_mw)),
    load("target", "Target", fixed(unit.target_mw)),
    load("nox", "NOx of licence", stack(unit)),
    cell("binding", "Why", why.filter(Boolean).join(". ")),
  );
}

// In a long table a row has one line: what holds the unit, or a free unit's incremental cost.
function briefly({ held_by, incremental_cost }, rungs) {
  if (held_by) return rungs[held_by] ?? "ramping";
  return incremental_cost !== null && `Free at ${incremental_cost.toPrecision(5)}`;
}

function barriers(unit, zones) {
  return [
    derated(unit) && `High limit ${fixed(unit.high_limit_mw)}`,
    unit.low_limit_mw > unit.min_mw && `Low limit ${fixed(unit.low_limit_mw)}`,
    ...zones.map(([from, to]) => `Zone ${rounded(from, 4)} to ${rounded(to, 4)}`),
  ];
}

const pattern = (unit) => unit.pattern !== null && html("small", { class: "pattern" }, `pattern ${unit.pattern}`);

const price = ({ fuel_price }) => fuel_price !== null && html("small", { class: "price" }, `fuel at ${rounded(fuel_price, 4)}`);

function mode(name) {
  if (name === null) return UNKNOWN;
  // Advisory mode steers nothing, so the word on the page has to be true in every state.
  if (name === "steered") return "Sharing";
  return html("span", { class: `tag ${ORDINARY_MODES.includes(name) ? "out" : "warning"}` }, sentence(name));
}

function stack({ nox, nox_limit, nox_source, nox_margin_pct }) {
  if (nox === null) return UNKNOWN;
  return html(
    "span",
    { class: nox_margin_pct < BREACH_PCT && "tag danger" },
    rounded(nox) + (nox_limit === null ? "" : ` of ${rounded(nox_limit, 4)}`),
    html("small", {}, nox_source === "measured" ? "stack" : "curve"),
  );
}

function range(unit, zones) {
  const { min_mw, max_mw } = unit;
  const share = (mw) =>
    max_mw > min_mw ? Math.min(Math.max((mw - min_mw) / (max_mw - min_mw), 0), 1) : Number(mw >= max_mw);
  const percent = (part) => `${(100 * part).toFixed(1)}%`;
  const stretch = (kind, from, to, y, height) =>
    share(to) > share(from) &&
    svg("rect", { class: kind, x: percent(share(from)), width: percent(share(to) - share(from)), y, height });
  // A load well off the scale gets no mark: pinned to the end, it would pass for a unit at its limit.
  const mark = (kind, mw, d) =>
    mw !== null &&
    mw >= 0.98 * min_mw &&
    mw <= 1.02 * max_mw &&
    svg("svg", { x: percent(share(mw)) }, svg("path", { class: kind, d }));
  const barred = [[min_mw, unit.low_limit_mw ?? min_mw], [unit.high_limit_mw ?? max_mw, max_mw], ...zones];
  return html(
    "div",
    {},
    html("small", {}, rounded(min_mw, 4)),
    svg(
      "svg",
      { class: "bar", "aria-hidden": "true" },
      svg("rect", { class: "track", width: "100%", y: 6, height: 12 }),
      ...barred.map(([from, to]) => stretch("barred", from, to, 6, 12)),
      stretch("actual", min_mw, unit.actual_mw ?? min_mw, 9, 6),
      mark("setpoint", unit.setpoint_mw, "M-1 4h2v16h-2z"),
      mark("target", unit.target_mw, "M-5 0h10L0 7z"),
    ),
    html("small", {}, rounded(max_mw, 4)),
  );
}
