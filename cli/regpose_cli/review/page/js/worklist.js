// @ts-check
// The left panel: the Label list of frames to label, or the Check list of doubtful ones.

import { $, counted, element, number, whenChanged } from "./dom.js";
import { goTo } from "./navigation.js";
import { isSamePlace, isShown, isTracked, onUpdate, state, update } from "./state.js";
import { toast } from "./toasts.js";

/** @typedef {import("./state.js").Entry} Entry */

const MOST_ROWS = 400;

/** @type {import("./state.js").Place[]} the frames that were left for a row, for going back */
const earlierPlaces = [];

/** In a crowd, entries are cells or animals, and several can share a frame. */
const isSame = (/** @type {Entry} */ a, /** @type {Entry} */ b) =>
  isSamePlace(a, b) && `${a.point}` === `${b.point}`;

/** @param {Entry} entry */
const wasVisited = (entry) => state.visited.some((visited) => isSame(visited, entry));

/** @param {Entry} entry */
const isCurrent = (entry) =>
  isShown(entry) &&
  (!entry.point || (state.visited.length > 0 && isSame(entry, state.visited.at(-1))));

/** @param {import("./state.js").Place} place */
const isDone = (place) =>
  state.project.labelled.some((each) => isSamePlace(each, place) && !each.missing);

/**
 * Return the suggested frames and those that have labels, in the order of the recordings.
 * @returns {Entry[]}
 */
function framesToLabel() {
  const { labelled, recordings } = state.project;
  const all = [...(state.suggestions ?? []), ...labelled];
  const entries = new Map(all.map((entry) => [`${entry.frame}/${entry.recording}`, entry]));
  const order = new Map(recordings.map(({ name }, index) => [name, index]));
  return [...entries.values()].sort(
    (a, b) => order.get(a.recording) - order.get(b.recording) || a.frame - b.frame,
  );
}

/**
 * Return the frames that were clicked out of the contact sheet, and then the server's queue.
 * @returns {Entry[]}
 */
function framesToCheck() {
  const queue = state.queue ?? [];
  const leftOut = state.leftOut
    .filter((place) => !isDone(place) && !queue.some((entry) => isSamePlace(entry, place)))
    .map((place) => ({ ...place, first: place.frame, last: place.frame, points: 0 }));
  return [...leftOut, ...queue];
}

/** Return the list on screen. The open row keeps its place, though edits end its segment. */
function listed() {
  if (state.list === "label") return framesToLabel();
  const [entries, opened] = [framesToCheck(), state.visited.at(-1)];
  if (!opened) return entries;
  const { recording, frame, point, row } = opened;
  const fresh = entries.find((entry) => isSame(entry, opened));
  const others = entries.filter((entry) => entry !== fresh);
  return others.toSpliced(row, 0, fresh ?? { recording, frame, point });
}

/** @param {Entry} entry */
export async function open(entry) {
  if (state.shown) {
    earlierPlaces.push({ recording: state.shown.recording.name, frame: state.shown.frame });
  }
  const row = state.list === "queue" ? listed().findIndex((each) => isSame(each, entry)) : -1;
  if (row >= 0) {
    // The last open row leaves the list now if it is done, and the rows below it move up.
    const gone = listed().findIndex((each) => each.first === undefined && !isSame(each, entry));
    const moved = gone >= 0 && gone < row ? 1 : 0;
    update({ visited: [...state.visited, { ...entry, row: row - moved }] });
  }
  await goTo(entry.frame, entry.recording);
  if (!isShown(entry)) return;
  const [individual, keypoint] = entry.point ?? [];
  const index = state.slots.findIndex(
    (s) => s.individual === individual && s.keypoint === keypoint,
  );
  update({ selected: index < 0 ? null : index });
}

/** Return the next row after the open one that still needs a look, going round the list. */
export function nextEntry() {
  const entries = listed();
  const here = entries.findIndex(isCurrent);
  const onward = [...entries.slice(here + 1), ...entries.slice(0, Math.max(here, 0))];
  return onward.find((entry) =>
    state.list === "label" ? entry.missing !== 0 : !wasVisited(entry),
  );
}

export function openNext() {
  const entry = nextEntry();
  if (entry) return open(entry);
  if (state.list === "label") return toast("No other frame is left to label. Next: Track all.");
  if (!state.queue) return toast("The doubtful frames are still being listed.");
  update({ visited: [] });
  return toast("That was the end of the list. Next: Track all, or the contact sheet.");
}

export function goBack() {
  const place = earlierPlaces.pop();
  if (place) goTo(place.frame, place.recording);
}

export function startWorklist() {
  /** @type {Entry[]} */
  let entries = [];
  const fill = whenChanged(() => fillRows((entries = listed().slice(0, MOST_ROWS))));
  const [mark, count] = [whenChanged(markCurrent), whenChanged(fillTally)];
  onUpdate(() => {
    const { list, project, queue, suggestions, visited, leftOut, shown } = state;
    fill(list, project, queue, suggestions, visited, leftOut);
    mark(entries, shown?.recording, shown?.frame);
    count(project);
    $("worklist-note").textContent = list === "label" ? labelNote() : checkNote();
  });
}

/** @param {Entry[]} entries */
function fillRows(entries) {
  const toLabel = framesToLabel();
  const done = toLabel.filter(({ missing }) => missing === 0).length;
  $("label-count").textContent = toLabel.length ? `${done}/${toLabel.length}` : "";
  $("queue-count").textContent = String(framesToCheck().length || "");
  $("suggest-more").hidden = state.list !== "label";
  $("worklist-rows").replaceChildren(...entries.map(state.list === "label" ? labelRow : checkRow));
}

function labelNote() {
  if (!state.suggestions) return "Choosing frames to label…";
  if (state.project.enoughLabels) return "More labels no longer help. Next: Track all.";
  return state.status?.fits
    ? "Labelled frames, and those that the model is least sure of."
    : "Labelled frames, and suggested ones unlike them.";
}

function checkNote() {
  if (!isTracked()) return "Doubtful frames are listed here after Track all.";
  if (!state.queue) return "Looking for doubtful frames…";
  const entries = framesToCheck();
  if (state.project.against) {
    const where = entries.length ? "Where" : "No frame is left where";
    return `${where} regpose and ${state.project.against} (crosses) disagree.`;
  }
  if (entries.at(-1)?.point) return "The least sure of the crowd first, each where it is worst.";
  if (entries.length) return "One frame for each bad segment, most useful first.";
  return state.timeline?.problem
    ? "The last tracking left no doubtful point, but it is out of date. Press Track all."
    : "No point is in doubt.";
}

/** @param {Entry} entry @param {string} detail @param {string} remark @param {string} kind */
function row(entry, detail, remark, kind) {
  const where = [state.project.recordings.length > 1 && entry.recording, detail].filter(Boolean);
  const below = where.length > 0 && element("small", {}, where.join(" · "));
  const button = element(
    "button",
    { onclick: () => open(entry), title: entry.recording },
    element("span", { className: "name" }, `Frame ${number(entry.frame)}`, below),
    element("small", { className: kind }, remark),
  );
  const faded = state.list === "queue" && wasVisited(entry);
  return element("li", { className: faded ? "visited" : "" }, button);
}

/** @param {Entry} entry */
function labelRow(entry) {
  if (entry.missing === 0) return row(entry, "", "✓ done", "done");
  return row(entry, "", entry.missing ? `${entry.missing} left` : "", "");
}

/** @param {Entry} entry */
function checkRow(entry) {
  const { first, last, points, point } = entry;
  if (first === undefined) return row(entry, "", isDone(entry) ? "✓ done" : "", "done");
  const segment = last > first ? `${number(first)} to ${number(last)}` : "";
  const remark = points ? counted(points, "point") : "left out";
  return row(entry, segment, point ? point[0] || point[1] : remark, "doubtful");
}

/** @param {Entry[]} entries */
function markCurrent(entries) {
  [...$("worklist-rows").children].forEach((item, index) => {
    const current = isCurrent(entries[index]);
    item.firstElementChild.ariaCurrent = String(current);
    if (current) item.scrollIntoView({ block: "nearest" });
  });
}

function fillTally({ labelled }) {
  const whole = labelled.filter(({ missing }) => !missing);
  const verified = whole.filter((frame) => frame.verified).length;
  const lines = [
    ["Labelled frames", whole.length - verified],
    ["Verified frames", verified],
    ["Partly done", labelled.length - whole.length],
  ];
  $("tally").replaceChildren(
    ...lines.flatMap(([name, count]) => [
      element("dt", {}, name),
      element("dd", {}, number(count)),
    ]),
  );
}
