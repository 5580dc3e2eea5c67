// The banner for overbooked links, and for stores that are or may be out of date.

import { byId, html, update } from "./dom.js";
import { overbooked } from "./format.js";

/** @param {Picture} picture */
export function drawWarnings({ status }) {
  const links = status.links.flatMap(({ from, to, overbooking }, number) => {
    if (!overbooking) return [];
    const choice = { "data-kind": "link", "data-key": Math.floor(number / 2) };
    return html("p", { class: overbooking.ongoing ? "bad" : "" },
      html("button", choice, `${from} → ${to}`), ` ${overbooked(overbooking)}`);
  });
  const nodes = status.nodes.filter((node) => node.in_doubt || node.rollbacks).map(({ name, in_doubt }) =>
    html("p", {}, html("button", { "data-kind": "node", "data-key": name }, name),
      in_doubt ? " holds back its shares, as its store may be out of date." : " found its store out of date."));
  update(byId("warnings"), [...links, ...nodes]);
}
