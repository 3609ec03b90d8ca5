// The whole project: each recording with its labels, its doubtful share and its state.

import { get } from "./api.js";
import { $, counted, element, number, whenChanged } from "./dom.js";
import { goTo } from "./navigation.js";
import { onUpdate, state, update } from "./state.js";
import { report } from "./toasts.js";

let summaries = [];
let sortedBy = null;

export function startProjectView() {
  const reload = whenChanged((view) => view === "project" && load().catch(report));
  onUpdate(() => reload(state.view, state.status?.version));
  for (const button of $("project-view").querySelectorAll("[data-sort]")) {
    button.onclick = () => {
      sortedBy = button.dataset.sort;
      fill();
    };
  }
}

async function load() {
  summaries = await get("recordings");
  fill();
}

// Each order puts first what most needs attention.
const ORDERS = {
  name: () => 0,
  labelled: (a, b) => a.labelled - b.labelled,
  doubtful: (a, b) => (b.doubtful_share ?? -1) - (a.doubtful_share ?? -1),
  state: (a, b) => a.state.localeCompare(b.state),
};

function fill() {
  const labelled = summaries.reduce((sum, each) => sum + each.labelled, 0);
  const tracked = summaries.filter((each) => each.state === "tracked").length;
  $("project-note").textContent =
    `${counted(summaries.length, "recording")}, ${number(tracked)} tracked and up to date. ` +
    `${counted(labelled, "labelled frame")}.`;
  $("project-rows").replaceChildren(...summaries.toSorted(ORDERS[sortedBy ?? "name"]).map(row));
}

function row({ name, frames, labelled, doubtful_share: share, state: condition }) {
  const cell = (...content) => element("td", {}, ...content);
  const doubt = share === null ? [] : [element("meter", { value: share }), percent(share)];
  return element(
    "tr",
    {},
    cell(element("button", { className: "quiet", onclick: () => open(name) }, name)),
    cell(number(frames)),
    cell(labelled ? number(labelled) : "none"),
    cell(doubt),
    cell(element("span", { className: condition === "tracked" ? "done" : "" }, condition)),
  );
}

const percent = (share) => `${Math.round(100 * share)}%`;

function open(name) {
  const doubtful = state.queue?.find(({ recording }) => recording === name);
  update({ view: "frames", playing: false });
  goTo(doubtful?.frame ?? 0, name);
}
