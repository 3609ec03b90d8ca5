// @ts-check
// Keeps the page in step with the server, whichever tab or process changed something.

import { BRIEF_MS, get, post } from "./api.js";
import { sleep, whenChanged } from "./dom.js";
import { forgetPoints } from "./loading.js";
import { reshow } from "./navigation.js";
import { changedSlots } from "./pose.js";
import { onUpdate, state, update } from "./state.js";
import { report, toast } from "./toasts.js";

export const RETRY_MS = 1500;
const SETTLE_MS = 400;

/**
 * Return a function that calls `load`, but never twice at once. A call that comes meanwhile runs
 * it once more.
 * @param {() => Promise<unknown>} load
 */
function serial(load) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await load().catch(report);
    }
    running = false;
  };
}

export async function loadProject() {
  update({ project: await get("project") });
  if (!state.shown) update(changedSlots(state.project));
}

export const loadSuggestions = serial(async () =>
  update({ suggestions: await get("suggestions") }),
);

const refreshProject = serial(loadProject);

const refreshSummaries = serial(async () => {
  if (state.view === "project") update({ recordings: await get("recordings") });
});

const refreshQueue = serial(async () => update({ queue: await get("queue") }));

const refreshTimeline = serial(async () => {
  const recording = state.shown?.recording.name;
  if (recording === undefined) return;
  const timeline = await get("timeline", { recording });
  if (recording === state.shown.recording.name) update({ timeline });
});

/** These read a whole video, so they first let the corrected frame be tracked again. */
const refreshLists = serial(async () => {
  if (state.queue) await sleep(SETTLE_MS);
  await Promise.all([refreshQueue(), refreshTimeline()]);
});

/** Take in a status from the server, and load again whatever it says has changed. */
export function receive(status) {
  const [before, wasOffline] = [state.status, state.offline !== null];
  if (before && status.seen < before.seen) return; // A later answer has overtaken it.
  update({ status, offline: null });
  // Notices from before the page was loaded are about work that is over.
  const known = new Set((before ?? status).notices.map(({ id }) => id));
  for (const { id, kind, text, stays } of status.notices) {
    if (!known.has(id)) toast(text, kind, stays);
  }
  if (wasOffline || status.version !== before?.version) {
    forgetPoints();
    reshow();
    refreshProject();
    refreshSummaries();
    refreshLists();
  }
  if (wasOffline || status.fits !== before?.fits) loadSuggestions();
}

/** Send a request that is not queued when the server is away. */
export async function send(/** @type {string} */ route, body = {}) {
  const answer = await post(route, body);
  receive(answer.status);
  return answer;
}

export async function stayInStep() {
  const [onRecording, onView] = [whenChanged(refreshTimeline), whenChanged(refreshSummaries)];
  onUpdate(() => {
    onRecording(state.shown?.recording);
    onView(state.view);
  });
  for (;;) {
    try {
      receive(await get("status", { seen: state.status?.seen ?? -1 }, BRIEF_MS));
    } catch (error) {
      report(error);
      await sleep(RETRY_MS);
    }
  }
}
