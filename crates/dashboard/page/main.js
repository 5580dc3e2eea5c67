// Keeps the page in step with the lab, and routes clicks.

import { Rejection, call, sentence, signIn, takeTokenFromAddress } from "./api.js";
import { drawCharts } from "./charts.js";
import { act, handleRequests, offerEndpoints } from "./controls.js";
import { drawDetails } from "./details.js";
import { byId } from "./dom.js";
import { groupKey } from "./format.js";
import { drawHeld, drawSummary } from "./lists.js";
import { drawMap } from "./map.js";
import { drawWarnings } from "./warnings.js";

const PERIOD_MS = 1000;
const NOTHING = { kind: "", key: "" };

/** @type {{ picture?: Picture, trees: Tree[], choice: Choice }} */
const state = { trees: [], choice: NOTHING };

/** @returns {View | undefined} */
function view() {
  const { picture, trees, choice } = state;
  const tree = trees.find(({ source, group }) => groupKey(source, group) === choice.key);
  return picture && { picture, choice, tree };
}

function draw() {
  const now = view();
  if (!now) return;
  offerEndpoints(now.picture.network);
  drawSummary(now.picture);
  drawWarnings(now.picture);
  drawMap(now);
  drawCharts(now.picture.history);
  drawDetails(now);
  drawHeld(now);
}

/** @param {unknown} error Undefined when all is well. */
function showTrouble(error) {
  Object.assign(byId("trouble"), { hidden: !error, textContent: error ? sentence(error) : "" });
  byId("sign-in").hidden = !(error instanceof Rejection && error.status === 401);
  document.querySelectorAll("main").forEach((main) => main.classList.toggle("stale", Boolean(error)));
}

async function refresh() {
  try {
    const wantsTrees = state.choice.kind === "group";
    const [picture, trees] = await Promise.all([call("GET", "state"), wantsTrees && call("GET", "trees")]);
    Object.assign(state, { picture }, trees && { trees });
    showTrouble(undefined);
    draw();
  } catch (error) {
    showTrouble(error);
  }
}

/** @param {Choice} choice */
function choose(choice) {
  state.choice = choice;
  draw();
  return refresh();
}

/** @param {Event} event */
function onPress({ target }) {
  const pressed = target instanceof Element && target.closest("[data-kind], [data-action], #map");
  const now = view();
  if (!pressed || !now) return;
  const [action, kind, key] = ["action", "kind", "key"].map((name) => pressed.getAttribute(`data-${name}`) || "");
  if (action) act(action, now, refresh);
  else choose({ kind, key });
}

async function poll() {
  await refresh();
  setTimeout(poll, PERIOD_MS);
}

document.addEventListener("click", onPress);
byId("map").addEventListener("keydown", (event) => event.key === "Enter" && onPress(event));
document.addEventListener("keydown", (event) => event.key === "Escape" && choose(NOTHING));
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("token")));
  refresh();
});
addEventListener("resize", draw);
addEventListener("hashchange", takeTokenFromAddress);
takeTokenFromAddress();
handleRequests(choose);
poll();
