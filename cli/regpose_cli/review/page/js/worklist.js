// The left panel: frames to label, or the queue of doubtful ones.

import { $, counted, element, number, whenChanged } from "./dom.js";
import { goTo } from "./navigation.js";
import { onUpdate, state, update } from "./state.js";
import { toast } from "./toasts.js";

const MOST_ROWS = 400;

let visited = []; // queue entries that were opened; the queue itself changes with each edit
let entries = []; // those that have rows
const trail = [];

const isShown = ({ recording, frame }) =>
  recording === state.shown?.recording.name && frame === state.shown.frame;

/** In a crowd, entries are cells or animals, and several can share their frames. */
const isAlike = (a, b) => a.recording === b.recording && `${a.point}` === `${b.point}`;

const wasVisited = (entry) =>
  visited.some((seen) => isAlike(seen, entry) && seen.first <= entry.frame && entry.frame <= seen.last);

export const isTracked = () => state.project.recordings.some(({ tracked }) => tracked);

/** Suggested frames and those that were labelled by clicking, in the order of the recordings. */
export function framesToLabel() {
  const { labelled, recordings } = state.project;
  const id = ({ recording, frame }) => `${frame}/${recording}`;
  const entries = new Map((state.suggestions ?? []).map((entry) => [id(entry), entry]));
  for (const entry of labelled) {
    if (!entry.verified || entries.has(id(entry))) entries.set(id(entry), entry);
  }
  const order = new Map(recordings.map(({ name }, index) => [name, index]));
  return [...entries.values()].sort(
    (a, b) => order.get(a.recording) - order.get(b.recording) || a.frame - b.frame,
  );
}

export async function open(entry) {
  if (state.shown) trail.push({ recording: state.shown.recording.name, frame: state.shown.frame });
  if ("first" in entry)
    visited = [...visited, { ...entry, row: Math.max(entries.indexOf(entry), 0) }];
  update({ playing: false, selected: null });
  await goTo(entry.frame, entry.recording);
  if (!entry.point) return;
  const [individual, keypoint] = entry.point;
  const index = state.slots.findIndex((s) => s.individual === individual && s.keypoint === keypoint);
  update({ selected: index < 0 ? null : index });
}

export function nextEntry() {
  if (state.list === "queue") {
    const others = (state.queue ?? []).filter((entry) => entry.point || !isShown(entry));
    return others.find((entry) => !wasVisited(entry));
  }
  const entries = framesToLabel();
  const here = entries.findIndex(isShown);
  const onward = [...entries.slice(here + 1), ...entries.slice(0, Math.max(here, 0))];
  return onward.find(({ missing }) => missing !== 0);
}

export function openNext() {
  const entry = nextEntry();
  if (entry) return open(entry);
  if (state.list === "label") return toast("No other frame is left to label. Next: Track all.");
  if (!state.queue) return toast("The doubtful frames are still being listed.");
  forgetVisits();
  return toast("That was the end of the queue. Next: Track all, or the contact sheet.");
}

export function goBack() {
  const place = trail.pop();
  if (place) goTo(place.frame, place.recording);
}

export function forgetVisits() {
  visited = [];
  update();
}

export function startWorklist() {
  const [fill, count] = [whenChanged(fillRows), whenChanged(fillTally)];
  const mark = whenChanged(markShown);
  onUpdate(() => {
    fill(state.list, state.project, state.queue, state.suggestions, visited);
    mark(entries, state.shown?.recording, state.shown?.frame);
    count(state.project);
  });
}

function fillRows(list) {
  const [toLabel, queue] = [framesToLabel(), state.queue ?? []];
  const done = toLabel.filter(({ missing }) => missing === 0).length;
  $("label-count").textContent = toLabel.length ? `${done}/${toLabel.length}` : "";
  $("queue-count").textContent = queue.length || "";
  $("worklist-note").textContent = list === "label" ? labelNote() : queueNote();
  $("suggest-more").hidden = list !== "label";
  entries = (list === "label" ? toLabel : withOpened(queue)).slice(0, MOST_ROWS);
  $("worklist-rows").replaceChildren(...entries.map(list === "label" ? labelRow : queueRow));
}

/** The entry that is being worked on keeps its place, though edits change or end its segment. */
function withOpened(queue) {
  const opened = visited.at(-1);
  if (!opened) return queue;
  const overlaps = (entry) =>
    isAlike(entry, opened) && entry.first <= opened.last && entry.last >= opened.first;
  const others = queue.filter((entry) => !overlaps(entry));
  return others.toSpliced(Math.min(opened.row, others.length), 0, opened);
}

function labelNote() {
  if (!state.suggestions) return "Choosing frames to label…";
  if (state.project.enoughLabels) return "More labels have stopped paying. Next: Track all.";
  return state.status?.fits
    ? "Labelled frames, and those that the model is least sure of."
    : "Labelled frames, and suggested ones unlike them.";
}

function queueNote() {
  if (!isTracked()) return "Doubtful frames are listed here after Track all.";
  if (!state.queue) return "Looking for doubtful frames…";
  if (state.project.against) {
    const where = state.queue.length ? "Where" : "No frame is left where";
    return `${where} regpose and ${state.project.against} (crosses) disagree.`;
  }
  if (state.queue[0]?.point) return "The least sure of the crowd first, each where it is worst.";
  return state.queue.length
    ? "One frame for each bad segment, most useful first."
    : "No point is in doubt.";
}

function row(entry, detail, remark, remarkClass) {
  const where = [state.project.recordings.length > 1 && entry.recording, detail].filter(Boolean);
  const below = where.length > 0 && element("small", {}, where.join(" · "));
  const button = element(
    "button",
    { onclick: () => open(entry), title: entry.recording },
    element("span", { className: "name" }, `Frame ${number(entry.frame)}`, below),
    element("small", { className: remarkClass }, remark),
  );
  return element(
    "li",
    { className: "first" in entry && wasVisited(entry) ? "visited" : "" },
    button,
  );
}

function labelRow(entry) {
  if (entry.missing === 0) return row(entry, null, "✓ done", "done");
  return row(entry, null, entry.missing ? `${entry.missing} left` : "", "");
}

function queueRow(entry) {
  const { first, last, points } = entry;
  const segment = last > first && `${number(first)} to ${number(last)}`;
  if (entry.point) return row(entry, segment, entry.point[0] || entry.point[1], "doubtful");
  return row(entry, segment, points ? counted(points, "point") : "left out", "doubtful");
}

function markShown() {
  [...$("worklist-rows").children].forEach((item, index) => {
    const entry = entries[index];
    const current = isShown(entry) && (!entry.point || entry === visited.at(-1));
    item.firstChild.ariaCurrent = current;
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
