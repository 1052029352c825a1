// The overview, the plan and the curves. The state and the alarms stand above each of them.

import { byId } from "./dom.js";

export function showPage({ plan, curves }) {
  const offered = { overview: true, plan: Boolean(plan), curves: curves.length > 0 };
  const asked = location.hash.slice(1);
  const page = offered[asked] === true ? asked : "overview";
  for (const [name, there] of Object.entries(offered)) {
    byId(`to-${name}`).hidden = !there || !(offered.plan || offered.curves);
    byId(`to-${name}`).setAttribute("aria-current", name === page ? "page" : "false");
  }
  for (const part of document.querySelectorAll("[data-page]")) part.hidden = !part.dataset.page.includes(page);
}
