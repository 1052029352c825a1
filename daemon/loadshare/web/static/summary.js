// The top of the page: is it working, and what is holding it back?

import { UNKNOWN, byId, fixed, html, moment, rounded, sentence, show, signed } from "./dom.js";

export const STATE_TONES = { holding: "danger", connecting: "warning", stalled: "danger" };
const PASSED_UP = {
  calm: "not yet worth swapping load between units for",
  bias: "the price of the operator's bias",
  zone: "the price of staying on one side of a zone",
};
const LARGER_HEAT_UNITS = { MJ: "GJ", kBtu: "MMBtu" };

export function showSummary(live, stale) {
  const { status } = live;
  show(byId("plant"), status.plant);
  show(byId("about"), [`On ${status.host}`, `${sentence(status.mode)} mode`, status.endpoint].filter(Boolean).join(" · "));
  show(byId("headline"), state(live, stale));
  show(byId("tiles"), demand(status), output(status), range(status), saving(status), proof(status));
  show(byId("alarms"), ...alike(gravestFirst(status.alarms)).map(alarm));
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  show(
    byId("footer"),
    `loadshare ${status.version} · Read-only · Times in ${zone} · ` +
      "Savings are modelled from the units' curves, not metered",
  );
}

function tile(id, label, value, unit, note, tone) {
  return html(
    "section",
    { id, class: `tile ${tone ?? ""}` },
    html("h2", {}, label),
    html("p", { class: "value" }, value, unit && value !== UNKNOWN && html("small", {}, unit)),
    html("p", { class: "note" }, note),
  );
}

function state({ status, clock_ms }, stale) {
  if (stale) return tile("state", "State", "Unknown", "", `last seen ${status.state}`);
  const since = status.state_since_us ? ` since ${moment(status.state_since_us / 1000, clock_ms)}` : "";
  const remedy = status.state === "connecting" ? "It keeps trying. If this lasts, check the server and the network" : status.remedy;
  const note = [status.reason, remedy].filter(Boolean).join(". ");
  return tile("state", `State${since}`, sentence(status.state), "", note, STATE_TONES[status.state]);
}

function demand({ demand_mw, decision }) {
  const shown = (note, tone) => tile("demand", "Demand", fixed(demand_mw), "MW", note, tone);
  if (!decision) return shown(demand_mw === null ? "no usable reading" : "not being followed");
  const off = fixed(Math.abs(decision.imbalance_mw));
  const side = decision.imbalance_mw > 0 ? "short" : "over";
  if (decision.status === "infeasible") return shown(`cannot be met: ${off} MW ${side}`, "warning");
  const regulation = demand_mw === null ? 0 : demand_mw - decision.sustained_mw;
  const parts = Math.abs(regulation) >= 1 && `${fixed(decision.sustained_mw)} sustained, ${signed(regulation)} regulation`;
  return shown([parts, Number(off) ? `setpoints ${off} MW ${side}, ramping` : "fully allocated"].filter(Boolean).join("; "));
}

function output({ demand_mw, output_mw, decision, alarms, stale }) {
  let note = stale ? "no fresh reading" : "not every actual is known";
  if (output_mw !== null) note = "";
  if (output_mw !== null && demand_mw !== null) {
    const off = fixed(Math.abs(output_mw - demand_mw));
    note = Number(off) ? `${off} MW ${output_mw < demand_mw ? "below" : "above"} demand` : "on demand";
  }
  if (alarms.some(({ code }) => code === "bad_actual") && (decision?.counted_mw ?? null) !== null) {
    note = `a meter is in doubt: counted as ${fixed(decision.counted_mw)} MW`;
  }
  return tile("output", "Output", fixed(output_mw), "MW", note);
}

function range({ decision, nox_average_limit }) {
  if ((decision?.plant_high_mw ?? null) === null) return tile("reach", "Range now", UNKNOWN, "", "no allocation");
  const ramps = `up ${fixed(decision.plant_ramp_up_mw_per_min, 0)}, down ${fixed(decision.plant_ramp_down_mw_per_min, 0)} MW a minute`;
  const average = nox_average_limit && decision.nox_average !== null && `NOx average ${rounded(decision.nox_average, 4)} of ${nox_average_limit}`;
  const span = `${fixed(decision.plant_low_mw, 0)}–${fixed(decision.plant_high_mw, 0)}`;
  return tile("reach", "Range now", span, "MW", [ramps, average].filter(Boolean).join("; "));
}

function saving({ decision, saved_per_h, only_price, priced, heat_unit }) {
  if (!decision || saved_per_h === null) return tile("saving", "Modelled saving", UNKNOWN, "", "no allocation");
  const amount = (value) => rounded(Number(value.toFixed(2)) + 0).replace("-", "−");
  const rate = (per_h) => {
    const larger = Math.abs(per_h) >= 1000 && LARGER_HEAT_UNITS[heat_unit];
    return priced
      ? `${amount(per_h)} an hour in fuel cost`
      : `${amount(per_h / (larger ? 1000 : 1))} ${larger || heat_unit}/h`;
  };
  const applied = decision.saving_kind === "applied";
  const label = applied ? "Modelled saving" : "Potential saving, modelled";
  const baseline = decision.saving_against === "actuals" ? "the loads that are read" : "equal loading";
  const heat = priced ? `, and ${fixed(decision.heat_saving_pct, 2)}% in heat,` : "";
  const note = `${rate(saved_per_h)}${heat} against ${baseline}${applied ? "" : ", if the targets were followed"}`;
  const pins = decision.pin_cost ? `; the pins cost ${rate(decision.pin_cost)}` : "";
  return tile("saving", label, fixed(decision.saving_pct, 2), "%", [note + pins, only_price].filter(Boolean).join(". "));
}

function proof({ decision, found_by, plan }) {
  const shown = (value, note) => tile("proof", "Proven gap", value, "%", note);
  if (!decision) return shown(UNKNOWN, "no allocation");
  if (decision.trial_off) return shown(UNKNOWN, "an off block of the trial: the target is equal loading");
  if (decision.gap === null) return shown(UNKNOWN, "this target comes with no proof");
  const verdicts = {
    optimal: "the target is optimal",
    infeasible: "at the nearest possible total",
    feasible:
      PASSED_UP[found_by] ??
      (plan?.leaning ? "the price of room kept for the forecast" : "the best target found in the time"),
  };
  const average = decision.binding.includes("nox_average_limit") ? "; held by the NOx average limit" : "";
  return shown(decision.gap < 1e-6 ? "< 0.0001" : rounded(100 * decision.gap, 2), verdicts[decision.status] + average);
}

const isGrave = ({ severity }) => severity === "high";

const gravestFirst = (alarms) => [...alarms].sort((one, other) => isGrave(other) - isGrave(one));

// One fault may raise the same alarm on every unit. They share an entry, and so its remedy.
function alike(alarms) {
  const codes = [...new Set(alarms.map(({ code }) => code))];
  return codes.map((code) => alarms.filter((each) => each.code === code));
}

function alarm(all) {
  const [first] = all;
  const label = html("strong", {}, all.length > 1 ? `${all.length} alarms` : "Alarm");
  const remedy = html("span", { class: "remedy" }, `What to do: ${first.remedy}`);
  const parts = [label, html("code", {}, first.code), all.map(({ text }) => text).join(". "), remedy];
  return html("li", { class: isGrave(first) ? "danger" : "warning" }, ...parts);
}
