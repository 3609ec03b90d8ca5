// @ts-check
// What a person can do to the points on screen. Each edit says which frame, points and version
// they were looking at, and the server refuses it if those have changed.

import { choose } from "./dialog.js";
import { counted, number } from "./dom.js";
import { goTo, isMoving } from "./navigation.js";
import {
  HUMAN,
  NO_POINT,
  VERIFIED,
  animalsOf,
  currentPose,
  isGiven,
  labelAt,
  pointToPlace,
  poseOnScreen,
  slotName,
  trackedPoints,
} from "./pose.js";
import { save } from "./saving.js";
import { pendingEdits, state, update } from "./state.js";
import { toast } from "./toasts.js";

/**
 * @typedef {import("./state.js").FramePose} FramePose
 * @typedef {import("./state.js").Point} Point
 * @typedef {import("./pose.js").Placing} Placing
 */

/** A swap changes what the names on screen mean, so later edits wait until it shows. */
export const awaitsSwap = () => pendingEdits().some(({ route }) => route === "swap");

export const canEdit = () =>
  state.slots.length > 0 && state.show.points && !state.dragged && !awaitsSwap();

/** Only what has stood on screen, and is not about to be replaced, can be verified. */
export const canVerify = () =>
  canEdit() &&
  state.looked &&
  !isMoving() &&
  pendingEdits().every(({ route }) => route === "label" || route === "verify");

/**
 * Return one frame's part of a request.
 * @param {FramePose} seen @param {Placing[]} placings
 */
export function frameBody({ recording, frame, version, slots, pose }, placings) {
  const points = placings.map(({ index, position }) => {
    const [{ individual, keypoint }, before] = [slots[index], pose[index]];
    const labelled = isGiven(before);
    const seen = { labelled, position: labelled && before.visible ? before.position : null };
    return { individual, keypoint, position, seen: before.lacksDepth ? null : seen };
  });
  return { recording, frame, version, points };
}

/**
 * @param {string} verb @param {FramePose} seen @param {Placing[]} placings
 * @param {(position: number[] | null) => Point} outcome what each point becomes
 */
function describe(verb, { recording, frame, slots }, placings, outcome) {
  const what =
    placings.length > 1 ? `${placings.length} points` : slotName(slots[placings[0].index]);
  const points = placings.map(({ index, position }) => [slots[index].key, outcome(position)]);
  return {
    description: `${verb} ${what} on frame ${number(frame)} of ${recording}`,
    preview: { recording, frame, points: Object.fromEntries(points) },
  };
}

/** @param {FramePose} seen @param {Placing[]} placings */
function label(seen, placings) {
  update({ playing: false, looked: true });
  const body = { ...frameBody(seen, placings), channel: state.look.channel };
  const verb = placings[0].position ? "Place" : "Hide";
  save({ route: "label", body, ...describe(verb, seen, placings, (at) => labelAt(at, HUMAN)) });
}

/** @param {number} index @param {number[]} position */
export function place(index, position, seen = poseOnScreen()) {
  label(seen, [{ index, position }]);
  update({ selected: index });
}

/**
 * Return the point that H acts on. The pointer rests on the mark that was just placed, so the
 * point that is asked for outranks a hovered mark, though not a hovered row.
 */
export function pointInHand(pose = currentPose()) {
  const row = state.hoversRow ? state.hovered : null;
  return row ?? pointToPlace(pose) ?? state.hovered ?? state.selected;
}

export function toggleHidden() {
  const seen = poseOnScreen();
  const index = pointInHand(seen.pose);
  const point = seen.pose[index];
  if (point.visible || !(point.position || isGiven(point))) {
    label(seen, [{ index, position: null }]);
    update({ selected: null }); // Otherwise the next click would place it again.
  } else if (point.position) {
    place(index, point.position, seen);
  } else {
    withdraw(index);
  }
}

export function hideAnimal() {
  const seen = poseOnScreen();
  const { individual } = seen.slots[pointInHand(seen.pose)];
  const rest = [...seen.pose.keys()]
    .filter((index) => seen.slots[index].individual === individual && !isGiven(seen.pose[index]))
    .map((index) => ({ index, position: null }));
  if (rest.length) label(seen, rest);
  update({ selected: null });
}

/** @param {number} index */
export function withdraw(index) {
  const [seen, placings] = [poseOnScreen(), [{ index, position: null }]];
  const told = describe("Remove the label of", seen, placings, () => NO_POINT);
  save({ route: "withdraw", body: frameBody(seen, placings), ...told });
}

/** @param {number[]} [indices] by default, all the points */
export function verify(indices) {
  const seen = poseOnScreen();
  const placings = trackedPoints(seen.pose, indices);
  if (!placings.length) return;
  update({ playing: false });
  const told = describe("Verify", seen, placings, (at) => labelAt(at, VERIFIED));
  save({ route: "verify", body: { frames: [frameBody(seen, placings)] }, ...told });
}

/**
 * Return the selected point's animal, or the only one. Otherwise ask.
 * @param {string} question @param {string[]} among
 */
async function whichAnimal(question, among) {
  const selected = state.slots[state.selected]?.individual;
  if (among.includes(selected)) return selected;
  return among.length === 1 ? among[0] : choose(question, among);
}

export const swapSides = () =>
  swap(async (all) => [await whichAnimal("Swap left and right of which animal?", all)]);

export const swapAnimals = () =>
  swap(async (all) => {
    if (all.length === 2) return all;
    const first = await whichAnimal("Swap which animal?", all);
    const others = all.filter((name) => name !== first);
    return [first, first === null ? null : await choose(`Swap ${first} with`, others)];
  });

/** @param {(all: string[]) => Promise<(string | null)[]>} chooseAnimals null means cancelled */
async function swap(chooseAnimals) {
  update({ playing: false });
  const { recording, frame, version } = poseOnScreen();
  const { first, last } = state.range ?? { first: frame, last: frame };
  const individuals = await chooseAnimals(animalsOf(state.shown.points));
  if (individuals.includes(null)) return;
  const where =
    first === last ? `frame ${number(first)}` : `frames ${number(first)} to ${number(last)}`;
  const body = { recording, first, last, individuals, version };
  const answer = await save({
    route: "swap",
    body,
    description: `Swap on ${where} of ${recording}`,
  });
  if (!answer) return;
  const kept = answer.kept ? ` Labels on ${counted(answer.kept, "frame")} stay as they are.` : "";
  toast(`Swapped on ${where}.${kept}`);
  update({ range: null });
}

/**
 * Undo or redo, and go to the frame that this changes, so that nothing is undone unseen.
 * @param {"undo" | "redo"} direction
 */
export async function stepHistory(direction) {
  update({ playing: false });
  const description = direction === "undo" ? "Undo" : "Redo";
  const answer = await save({ route: "history", body: { direction }, description });
  if (!answer) return;
  toast(answer.description);
  update({ selected: null });
  if (answer.frame !== undefined) goTo(answer.frame, answer.recording);
}
