// Recent decisions and events.

import { byId, fixed, html, moment, sentence, show } from "./dom.js";
import { STATE_TONES } from "./summary.js";

const RESULTS = { optimal: "Optimal", feasible: "Within limits", infeasible: "Not met" };

export function showLogs({ status, clock_ms }) {
  const cell = (text, kind) => html("td", { class: kind }, text);
  const when = (us) => moment(us / 1000, clock_ms);
  const row = (entry, ...cells) => html("tr", {}, cell(when(entry.time_us)), ...cells);
  const decision = (entry) =>
    row(
      entry,
      cell(String(entry.seq), "number record"),
      cell(entry.cause + (entry.count > 1 ? `, ${entry.count} times since ${when(entry.first_us)}` : ""), "wide"),
      cell(fixed(entry.demand_mw), "number"),
      cell(RESULTS[entry.status] ?? entry.status),
    );
  // What is past gets weight but no colour: colour means that something is wrong now.
  const event = (entry) =>
    row(
      entry,
      cell(sentence(entry.kind), (entry.kind === "alarm" || entry.kind in STATE_TONES) && "notable"),
      cell(entry.text, "wide"),
    );
  show(byId("decisions"), ...status.decisions.map(decision));
  show(byId("events"), ...status.events.map(event));
}
