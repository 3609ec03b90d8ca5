// Moving through frames and recordings.

import { get } from "./api.js";
import { clamp } from "./dom.js";
import { framesPerBlock, loadImage, pointsAround } from "./loading.js";
import { makeSlots } from "./pose.js";
import { state, update } from "./state.js";
import { report } from "./toasts.js";

const STILLS_PER_SECOND = 4;

const recordings = new Map();
let wanted = null; // { recording, frame }, which the screen is on its way to
let loading = null;
let behind = false;

export async function recordingCalled(name) {
  if (!recordings.has(name)) recordings.set(name, await get("recording", { recording: name }));
  return recordings.get(name);
}

export function goTo(frame, recording = wanted.recording) {
  wanted = { recording, frame };
  return reshow();
}

export function step(frames) {
  update({ playing: false });
  const { count, ordered, name } = state.shown.recording;
  const frame = clamp(wanted.frame, 0, count - 1) + frames;
  // Stills of many sessions are one long list. A video has an end.
  const names = state.project.recordings.map((recording) => recording.name);
  const beside = names[names.indexOf(name) + Math.sign(frames)];
  if (!ordered && beside !== undefined && (frame < 0 || frame >= count)) {
    return goTo(frame < 0 ? Infinity : 0, beside);
  }
  return goTo(clamp(frame, 0, count - 1));
}

export function stepRecording(by) {
  const names = state.project.recordings.map(({ name }) => name);
  return goTo(0, names.at((names.indexOf(wanted.recording) + by) % names.length));
}

export function setLook(changes) {
  update({ look: { ...state.look, ...changes } });
  return reshow();
}

/** Load the wanted frame. One load runs at a time, and those asked for meanwhile become one. */
export function reshow() {
  behind = wanted !== null;
  loading ??= catchUp().finally(() => (loading = null));
  return loading;
}

async function catchUp() {
  while (behind) {
    behind = false;
    try {
      await show(wanted);
    } catch (error) {
      if (state.shown && state.shown.recording.name !== wanted.recording) {
        wanted = { recording: state.shown.recording.name, frame: state.shown.frame };
      }
      update({ playing: false });
      report(error);
    }
  }
}

async function show({ recording: name, frame: asked }) {
  const recording = await recordingCalled(name);
  const frame = clamp(asked, 0, recording.count - 1);
  const before = state.shown;
  const opened = before?.recording.name !== name;
  if (opened) state.look = { ...state.look, ...firstLook(recording) };
  const { look } = state;
  const [image, points] = await Promise.all([
    loadImage(name, frame, look),
    pointsAround(name, frame).promise,
  ]);
  if (opened) update({ range: null, timeline: null });
  if (opened || before.frame !== frame) update({ dragged: null, hovered: null });
  adoptNames(points);
  const pending = state.pending.filter(({ arrives }) => points.generation < arrives);
  update({ shown: { recording, frame, look, image, points }, pending });
  if (!behind) readAhead(recording, frame, look, opened ? 1 : frame - before.frame);
}

export const firstLook = ({ channel, depth }) => ({ channel, z: Math.floor((depth ?? 0) / 2) });

let slotsFor = null;

/** Names come with the points: the tracker may have found cells or animals that the project lacks. */
export function adoptNames(names) {
  const key = JSON.stringify([names.skeleton, names.individuals]);
  if (key === slotsFor) return;
  slotsFor = key;
  const slots = makeSlots(names);
  update({ slots, selected: null, hovered: null, dragged: null });
}

function readAhead({ name, count }, frame, look, moved) {
  const direction = moved === -1 ? -1 : 1;
  const [next, nextBlock] = [1, framesPerBlock()].map((by) => frame + by * direction);
  if (next >= 0 && next < count) loadImage(name, next, look);
  if (Math.abs(moved) === 1 && nextBlock >= 0 && nextBlock < count) pointsAround(name, nextBlock);
}

let playback = 0;

/** Plays at the video's own rate, and skips frames where the computer cannot keep up. */
export async function togglePlaying() {
  update({ playing: !state.playing });
  const [mine, { recording, frame }] = [++playback, state.shown];
  const rate = recording.ordered ? (recording.fps ?? 25) : STILLS_PER_SECOND;
  const [first, began] = [frame === recording.count - 1 ? 0 : frame, performance.now()];
  while (state.playing && mine === playback) {
    const due = first + Math.floor(((performance.now() - began) / 1000) * rate);
    const seen = state.shown.frame;
    if (due !== seen) await goTo(due);
    // A pause is meant for the frame on screen, not for the one that was on its way.
    if (!state.playing && wanted.frame === due) return goTo(seen);
    if (due >= recording.count - 1) update({ playing: false });
    await new Promise(requestAnimationFrame);
  }
}
