import { get } from "./api.js";
import { startChrome } from "./chrome.js";
import { startCoach } from "./coach.js";
import { startDisplay } from "./display.js";
import { whenChanged } from "./dom.js";
import { startIdentities } from "./identities.js";
import { startKeyboard } from "./keyboard.js";
import { askNames } from "./names-dialog.js";
import { goTo } from "./navigation.js";
import { startPointList } from "./point-list.js";
import { startPointer } from "./pointer.js";
import { startProjectView } from "./project-view.js";
import { startProposals } from "./proposals.js";
import { startSheet } from "./sheet.js";
import { onUpdate, state, update } from "./state.js";
import { loadProject, loadSuggestions, stayInStep } from "./sync.js";
import { startTimeline } from "./timeline.js";
import { toast } from "./toasts.js";
import { startViewer } from "./viewer.js";
import { startWarnings } from "./warnings.js";
import { forgetVisits, isTracked, nextEntry, open, startWorklist } from "./worklist.js";

// The bars come first, since they show and hide the views that the others measure.
const VIEWS = [startChrome, startViewer, startPointer, startTimeline, startWorklist];
const PANELS = [startPointList, startDisplay, startCoach, startSheet, startKeyboard];
const OTHERS = [startIdentities, startProjectView, startProposals, startWarnings];

/** Open the first frame of the list, unless the user has already begun somewhere else. */
function beginList(frame) {
  const entry = nextEntry();
  const untouched = state.shown?.frame === frame && !state.playing && !state.dragged;
  if (entry && untouched && !state.project.labelled.some(isShown)) open(entry);
}

const isShown = ({ recording, frame, missing }) =>
  missing && recording === state.shown.recording.name && frame === state.shown.frame;

/** When tracking has ended, the next thing to do is to check. */
function turnToQueueAfterTracking() {
  let wasTracking = false;
  const onChange = whenChanged(async (tracking) => {
    const ended = wasTracking && !tracking;
    wasTracking = tracking;
    if (!ended || state.offline) return;
    await loadProject();
    forgetVisits();
    if (isTracked()) update({ list: "queue", queue: await get("queue") });
  });
  onUpdate(() => onChange(state.status?.job?.title === "Tracking"));
}

async function start() {
  [...VIEWS, ...PANELS, ...OTHERS].forEach((startPart) => startPart());
  await loadProject();
  update({ list: isTracked() ? "queue" : "label" });
  await goTo(0, state.project.recordings[0].name);
  stayInStep();
  turnToQueueAfterTracking();
  if (!state.slots.length && !state.project.discovers) askNames();
  await loadSuggestions();
  if (state.list === "label") beginList(0);
}

start().catch((error) => toast(error.message, "error"));
