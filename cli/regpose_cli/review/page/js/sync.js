// Keeps the page in step with the server, whichever tab or process changed something.

import { get, post } from "./api.js";
import { whenChanged } from "./dom.js";
import { forgetPoints } from "./loading.js";
import { adoptNames, reshow } from "./navigation.js";
import { onUpdate, state, update } from "./state.js";
import { report, toast } from "./toasts.js";

const RETRY_MS = 1500;
const SETTLE_MS = 400; // lists over a whole video can wait until a burst of edits is over

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let lastNotice = 0;
let listed = null; // the version that the queue and the timeline were last asked for

/** `load`, but never twice at once; a call that comes meanwhile runs it once more. */
function serial(load, delay = 0) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await load().catch(report);
      await pause(delay);
    }
    running = false;
  };
}

export async function loadProject() {
  update({ project: await get("project") });
  adoptNames(state.shown?.points ?? state.project);
}

const refreshProject = serial(loadProject);

const refreshQueue = serial(async () => update({ queue: await get("queue") }), SETTLE_MS);

const refreshTimeline = serial(async () => {
  const recording = state.shown?.recording.name;
  if (recording === undefined) return;
  const timeline = await get("timeline", { recording });
  if (recording === state.shown.recording.name) update({ timeline });
}, SETTLE_MS);

export const loadSuggestions = async () => update({ suggestions: await get("suggestions") });

export function receive(status) {
  const before = state.status;
  if (before && status.seen < before.seen) return; // overtaken by a later answer
  update({ status, offline: null });
  for (const { id, kind, text } of status.notices.filter(({ id }) => id > lastNotice)) {
    const shown = kind === "error" || (before && kind === "info");
    if (shown) toast(text, kind, kind === "error" || /^Exported/.test(text));
    lastNotice = id;
  }
  if (status.version !== before?.version) {
    forgetPoints();
    reshow();
    refreshProject();
  }
  // These read a whole video, which would slow the re-tracking that is about to change them again.
  if (status.version !== listed && (!listed || status.mending?.title !== "Re-tracking")) {
    listed = status.version;
    refreshQueue();
    refreshTimeline();
  }
}

export async function send(route, body) {
  const answer = await post(route, body);
  receive(answer.status);
  return answer;
}

export async function stayInStep() {
  const onRecording = whenChanged(refreshTimeline);
  onUpdate(() => onRecording(state.shown?.recording));
  for (;;) {
    try {
      receive(await get("status", { seen: state.status?.seen ?? -1 }));
    } catch (error) {
      report(error);
      await pause(RETRY_MS);
    }
  }
}
