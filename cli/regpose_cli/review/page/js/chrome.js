// The bars around the frame: recording, position, save state and background work.

import { $, counted, element, number, whenChanged } from "./dom.js";
import { goTo } from "./navigation.js";
import { onUpdate, state, update } from "./state.js";

export function startChrome() {
  $("recording").onchange = ({ target }) => goTo(0, target.value);
  $("frame-number").onchange = ({ target }) => {
    if (Number.isInteger(target.valueAsNumber)) goTo(target.valueAsNumber);
  };
  $("frame-number").onblur = () => update();
  const list = whenChanged(listRecordings);
  onUpdate(() => {
    list(JSON.stringify([state.project.name, state.project.recordings]));
    showView();
    showSaveState();
    showActivity();
    if (state.shown) showPosition(state.shown);
  });
}

function listRecordings() {
  const { name, recordings } = state.project;
  document.title = `${name} · regpose review`;
  $("project-name").textContent = name;
  const options = recordings.map(({ name }) => element("option", { value: name }, name));
  $("recording").replaceChildren(...options);
}

function showView() {
  $("frames-view").hidden = state.view !== "frames";
  $("identities-view").hidden = state.view !== "identities";
  $("identities-tab").hidden = (state.shown?.points ?? state.project).individuals.length < 2;
  $("sheet-view").hidden = state.view !== "sheet";
  $("arena-view").hidden = state.view !== "arena";
  $("arena-tab").hidden = !state.project.hasFloor;
  $("project-view").hidden = state.view !== "project";
  $("offline").hidden = !state.offline;
  $("offline").textContent = state.offline;
  const waiting = state.project.labelled.length > 0 && Boolean(state.timeline?.problem);
  $("track-all").classList.toggle("waiting", waiting);
}

function showSaveState() {
  const { unsent, refused, offline, status } = state;
  let [name, text] = !offline && (status?.undo || status?.redo) ? ["saved", "Saved"] : ["", ""];
  if (refused.length) [name, text] = ["failed", `${counted(refused.length, "edit")} not saved`];
  if (unsent.length) [name, text] = ["saving", "Saving…"];
  if (unsent.length && offline)
    [name, text] = ["failed", `${counted(unsent.length, "edit")} waiting`];
  $("saved").dataset.state = name;
  $("saved").textContent = text;
}

function showActivity() {
  const activity = state.offline ? null : (state.status?.job ?? state.status?.mending);
  $("activity").hidden = !activity;
  if (!activity) return;
  const { title, task, done, total } = activity;
  const isJob = activity === state.status.job;
  const isBrief = isJob && activity.kind !== "improve";
  $("activity-text").textContent = (isBrief ? task || title : `${title} ${isJob ? "" : task}`).trim() + "…";
  $("stop").hidden = !isJob;
  if (total > 1) $("activity-bar").value = done / total;
  else $("activity-bar").removeAttribute("value");
}

function showPosition({ recording, frame }) {
  const { name, count, fps, ordered, images } = recording;
  if (document.activeElement !== $("recording")) $("recording").value = name;
  if (document.activeElement !== $("frame-number")) $("frame-number").value = frame;
  const detail = images?.[frame].split("/").at(-1) ?? (ordered && fps && clock(frame / fps));
  $("frame-note").textContent = [`of ${number(count)} frames`, detail].filter(Boolean).join(" · ");
  $("play-icon").setAttribute("href", state.playing ? "#i-pause" : "#i-play");
  const { range } = state;
  $("range").hidden = !range;
  if (range) $("range").textContent = `Range ${number(range.first)} to ${number(range.last)} ✕`;
}

function clock(seconds) {
  const hundredths = Math.round(100 * seconds);
  const rest = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
  return `${Math.floor(hundredths / 6000)}:${rest}`;
}
