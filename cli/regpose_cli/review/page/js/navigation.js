// @ts-check
// Moving through frames and recordings.

import { Unreachable, get } from "./api.js";
import { clamp } from "./dom.js";
import { framesPerBlock, loadImage, pointsAround } from "./loading.js";
import { TRACKED, changedSlots } from "./pose.js";
import { isShown, state, update, waitForLook } from "./state.js";
import { report } from "./toasts.js";

/** @typedef {import("./state.js").Place & { played?: boolean }} Target */

const STILLS_PER_SECOND = 4;

const recordings = new Map();
/** @type {Target | null} where the screen is going */
let wanted = null;
/** @type {Promise<void> | null} */
let loading = null;
let behind = false;
let playback = 0;

/** @param {string} name */
export async function recordingCalled(name) {
  if (!recordings.has(name)) recordings.set(name, await get("recording", { recording: name }));
  return recordings.get(name);
}

/** Whether another frame is about to replace the one on screen. */
export const isMoving = () => !isShown(wanted);

/** @param {number} frame */
export function goTo(frame, recording = wanted.recording) {
  wanted = { recording, frame };
  update({ playing: false });
  return reshow();
}

function stayHere() {
  wanted = { recording: state.shown.recording.name, frame: state.shown.frame };
}

/** @param {number} frames */
export function step(frames) {
  if (wanted.played) stayHere();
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

/** @param {number} by */
export function stepRecording(by) {
  const names = state.project.recordings.map(({ name }) => name);
  return goTo(0, names.at((names.indexOf(wanted.recording) + by) % names.length));
}

/** @param {Partial<typeof state.look>} changes */
export function setLook(changes) {
  update({ look: { ...state.look, ...changes } });
  return reshow();
}

/** Load the wanted frame. One load runs at a time, and those asked for meanwhile become one. */
export function reshow() {
  behind = wanted !== null;
  if (behind) loading ??= catchUp();
  return loading;
}

async function catchUp() {
  while (behind) {
    behind = false;
    try {
      await show(wanted);
    } catch (error) {
      // After a frame that cannot be read, the next step goes past it.
      const canPass = wanted.recording === state.shown?.recording.name;
      if (state.shown && !behind && (error instanceof Unreachable || !canPass)) stayHere();
      update({ playing: false });
      report(error);
    }
  }
  loading = null;
}

/** @param {Target} target */
async function show(target) {
  const recording = await recordingCalled(target.recording);
  const frame = (target.frame = clamp(target.frame, 0, recording.count - 1));
  const before = state.shown;
  const opened = before?.recording !== recording;
  const look = { ...state.look, ...(opened && firstLook(recording)) };
  const [image, points] = await Promise.all([
    loadImage(recording.name, frame, look),
    pointsAround(recording.name, frame).promise,
  ]);
  // A pause is meant for the frame on screen, and not for the one that was on its way.
  if (target.played && !state.playing) {
    if (wanted === target) stayHere();
    behind = true;
    return;
  }
  const shown = { recording, frame, look, image, points };
  const saved = state.saved.filter(({ generation }) => points.generation < generation);
  const moved = opened || before.frame !== frame;
  const reverted = state.saved.some((edit) => !saved.includes(edit) && isReversal(edit));
  if (moved || reverted || bringsNewPoints(before, shown)) waitForLook();
  update({
    ...(opened && {
      range: null,
      timeline: null,
      look: { ...state.look, ...firstLook(recording) },
    }),
    ...(moved && { selected: null, hovered: null, dragged: null }),
    ...changedSlots(points),
    shown,
    saved,
  });
  if (wanted === target) stayHere();
  if (!behind) readAhead(recording, frame, look, opened ? 1 : frame - before.frame);
}

/** @param {import("./state.js").Edit} edit */
const isReversal = ({ route }) => route === "withdraw" || route === "history";

/** Whether names were exchanged, or the frame's first proposal has come. */
function bringsNewPoints(before, after) {
  const isTracked = ({ frame, points }) =>
    points.source[frame - points.frames[0]].includes(TRACKED);
  return before.points.version !== after.points.version || (isTracked(after) && !isTracked(before));
}

export const firstLook = ({ channel, depth }) => ({ channel, z: Math.floor((depth ?? 0) / 2) });

function readAhead({ name, count }, frame, look, moved) {
  const direction = moved === -1 ? -1 : 1;
  const [next, nextBlock] = [1, framesPerBlock()].map((by) => frame + by * direction);
  if (next >= 0 && next < count) loadImage(name, next, look);
  if (Math.abs(moved) === 1 && nextBlock >= 0 && nextBlock < count) pointsAround(name, nextBlock);
}

/** Play at the video's own rate, and skip frames where the computer cannot keep up. */
export async function togglePlaying() {
  update({ playing: !state.playing });
  const [mine, { recording, frame }] = [++playback, state.shown];
  const rate = recording.ordered ? (recording.fps ?? 25) : STILLS_PER_SECOND;
  const [first, began] = [frame === recording.count - 1 ? 0 : frame, performance.now()];
  while (state.playing && mine === playback) {
    const due = first + Math.floor(((performance.now() - began) / 1000) * rate);
    if (due !== state.shown.frame) {
      wanted = { recording: recording.name, frame: due, played: true };
      await reshow();
    }
    if (due >= recording.count - 1) update({ playing: false });
    await new Promise(requestAnimationFrame);
  }
}
