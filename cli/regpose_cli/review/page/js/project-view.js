// @ts-check
// The whole project: each recording with its labels, its doubtful frames and its state.

import { $, counted, element, number, percent, whenChanged } from "./dom.js";
import { goTo } from "./navigation.js";
import { onUpdate, state, update } from "./state.js";

/**
 * @typedef {object} Summary
 * @property {string} name empty for an entry of the project that could not be opened
 * @property {number} frames
 * @property {number} labelled
 * @property {number} partly_labelled
 * @property {number | null} doubtful_frames
 * @property {number | null} doubtful_share
 * @property {string} state
 * @property {string | null} problem
 */

const UP_TO_DATE = "tracked"; // one of the states that the route /recordings gives

/** Return how many frames a training set would hold. @param {Summary} summary */
const whole = (summary) => summary.labelled - summary.partly_labelled;

/** @type {Record<string, (a: Summary, b: Summary) => number>} What most needs attention leads. */
const ORDERS = {
  name: () => 0,
  labelled: (a, b) => whole(a) - whole(b),
  doubtful: (a, b) => (b.doubtful_share ?? -1) - (a.doubtful_share ?? -1),
  state: (a, b) => a.state.localeCompare(b.state),
};

export function startProjectView() {
  let order = ORDERS.name;
  const show = whenChanged(fill);
  onUpdate(() => state.recordings && show(state.recordings, order));
  $("project-view")
    .querySelectorAll("[data-sort]")
    .forEach((/** @type {HTMLElement} */ button) => {
      button.onclick = () => {
        order = ORDERS[button.dataset.sort];
        update();
      };
    });
}

/** @param {Summary[]} summaries @param {typeof ORDERS.name} order */
function fill(summaries, order) {
  const labelled = summaries.reduce((sum, each) => sum + whole(each), 0);
  const tracked = summaries.filter((each) => each.state === UP_TO_DATE).length;
  $("project-note").textContent =
    `${counted(summaries.length, "recording")}, ${number(tracked)} tracked and up to date. ` +
    `${counted(labelled, "labelled or verified frame")}.`;
  $("project-rows").replaceChildren(...summaries.toSorted(order).map(row));
}

const cell = (...content) => element("td", {}, ...content);

/** @param {Summary} summary */
function row(summary) {
  const { name, partly_labelled: partly, doubtful_share: share, problem } = summary;
  const done = summary.state === UP_TO_DATE;
  const condition = cell(element("span", { className: done ? "done" : "" }, summary.state));
  if (problem) {
    const reason = element("td", { colSpan: name ? 3 : 4, className: "problem" }, problem);
    return element("tr", {}, name ? cell(name) : null, reason, condition);
  }
  const doubt = share !== null && [
    element("meter", { value: share }),
    share ? `${number(summary.doubtful_frames)} (${percent(share)})` : "none",
  ];
  return element(
    "tr",
    {},
    cell(element("button", { className: "quiet", onclick: () => open(name) }, name)),
    cell(number(summary.frames)),
    cell(
      whole(summary) ? number(whole(summary)) : "none",
      partly > 0 && `, and ${number(partly)} in part`,
    ),
    cell(doubt),
    condition,
  );
}

/** @param {string} name */
function open(name) {
  const doubtful = state.queue?.find(({ recording }) => recording === name);
  update({ view: "frames" });
  goTo(doubtful?.frame ?? 0, name);
}
