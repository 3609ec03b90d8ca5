// @ts-check
// Starts the views, and opens the place that this tab last showed.

import { get } from "./api.js";
import { startArena } from "./arena-view.js";
import { startChrome } from "./chrome.js";
import { startCoach } from "./coach.js";
import { startDisplay } from "./display.js";
import { whenChanged } from "./dom.js";
import { startIdentities } from "./identities.js";
import { startKeyboard } from "./keyboard.js";
import { askNames } from "./names-dialog.js";
import { goTo, isMoving } from "./navigation.js";
import { startPointList } from "./point-list.js";
import { startPointer } from "./pointer.js";
import { startProjectView } from "./project-view.js";
import { startProposals } from "./proposals.js";
import { startSaving } from "./saving.js";
import { startSheet } from "./sheet.js";
import { isShown, isTracked, onUpdate, state, update } from "./state.js";
import { readStored, store } from "./storage.js";
import { loadProject, stayInStep } from "./sync.js";
import { startTimeline } from "./timeline.js";
import { report, toast } from "./toasts.js";
import { startViewer } from "./viewer.js";
import { startWarnings } from "./warnings.js";
import { nextEntry, open, startWorklist } from "./worklist.js";

// The bars come first, since they show and hide the views that the others measure.
const VIEWS = [startChrome, startViewer, startPointer, startTimeline, startWorklist];
const PANELS = [startPointList, startDisplay, startCoach, startSheet, startKeyboard];
const OTHERS = [startArena, startIdentities, startProjectView, startProposals, startWarnings];

/** Once the Label list has come, open its first frame, unless the person has begun elsewhere. */
function beginLabelList() {
  const start = { recording: state.shown?.recording.name, frame: 0 };
  let waiting = true;
  onUpdate(() => {
    const isBegun = state.project.labelled.some((each) => each.missing && isShown(each));
    const isBusy = state.playing || state.selected !== null || state.unsent.length > 0;
    const isTypingFrame = document.activeElement?.id === "frame-number";
    const hasLeft = !isShown(start) || isMoving() || isTypingFrame;
    if (hasLeft || isBegun || isBusy || state.list !== "label") waiting = false;
    if (!waiting || !state.suggestions) return;
    waiting = false;
    const entry = nextEntry();
    if (entry) open(entry);
  });
}

/** When tracking has ended, the next thing to do is to check. */
function turnToCheckAfterTracking() {
  let wasTracking = false;
  const onChange = whenChanged(async (/** @type {boolean} */ tracking) => {
    const ended = wasTracking && !tracking;
    wasTracking = tracking;
    if (!ended) return;
    await loadProject().catch(report);
    if (isTracked()) update({ list: "queue", visited: [] });
  });
  onUpdate(() => onChange(state.status?.job?.kind === "track"));
}

function rememberPlace() {
  const remember = whenChanged((recording, frame, view, list) =>
    store("session", "place", { recording, frame, view, list }),
  );
  onUpdate(() => {
    const { shown, view, list } = state;
    if (shown) remember(shown.recording.name, shown.frame, view, list);
  });
}

async function start() {
  [...VIEWS, ...PANELS, ...OTHERS].forEach((startPart) => startPart());
  const [formats] = await Promise.all([get("formats"), loadProject()]);
  const { recordings, discovers } = state.project;
  const earlier = readStored("session", "place");
  const resumes = recordings.some(({ name }) => name === earlier?.recording);
  const fresh = { recording: recordings[0].name, frame: 0, view: "frames", list: "label" };
  const { recording, frame, view, list } = resumes ? earlier : fresh;
  update({ formats, view, list: !resumes && isTracked() ? "queue" : list });
  rememberPlace();
  await goTo(frame, recording);
  stayInStep();
  startSaving();
  turnToCheckAfterTracking();
  if (!state.slots.length && !discovers) askNames();
  if (!resumes) beginLabelList();
}

start().catch((error) => toast(error.message, "error"));
