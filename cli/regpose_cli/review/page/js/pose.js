// @ts-check
// The points of one frame. A pose is a list with one point for each slot.

import { isShown, pendingEdits, state } from "./state.js";

/**
 * @typedef {import("./state.js").Point} Point
 * @typedef {import("./state.js").Slot} Slot
 * @typedef {{ index: number, position: number[] | null }} Placing With no position it is hidden.
 * @typedef {{ skeleton: { keypoints: string[], edges: string[][], unique: string[] },
 *   individuals: string[], keypointColours: string[] }} Names
 */

export const [UNKNOWN, TRACKED, VERIFIED, HUMAN] = [0, 1, 2, 3];
/** @type {Point} */
export const NO_POINT = { source: UNKNOWN, position: null, visible: false, confidence: 0 };
const DOUBTFUL_BELOW = 0.5;
const SCENE = "single"; // the individual that owns the keypoints of no animal

/** @param {Point} point */
export const isGiven = (point) => point.source >= VERIFIED;

/** @param {Point} point */
export const isDoubtful = (point) =>
  point.source === TRACKED && point.visible && point.confidence < DOUBTFUL_BELOW;

/** @param {Slot} slot */
export const slotName = ({ individual, keypoint }) => `${individual} ${keypoint}`.trim();

/** @param {string} individual @param {string} keypoint */
const slotKey = (individual, keypoint) => JSON.stringify([individual, keypoint]);

/** @param {Names} names */
export const animalsOf = ({ individuals, skeleton }) =>
  individuals.filter((name) => name !== SCENE || !skeleton.unique.length);

/**
 * Return one slot for each keypoint that each individual has.
 * @param {Names} names
 * @returns {Slot[]}
 */
export function makeSlots({ skeleton, individuals, keypointColours }) {
  const { keypoints, edges, unique } = skeleton;
  const { animalColours } = state.project;
  const animals = new Set(animalsOf({ skeleton, individuals, keypointColours }));
  const owns = (individual, keypoint) =>
    !unique.length || (individual === SCENE) === unique.includes(keypoint);
  const slots = individuals.flatMap((individual, animal) =>
    keypoints
      .map((keypoint, k) => ({
        individual,
        keypoint,
        key: slotKey(individual, keypoint),
        colour: keypointColours[k],
        animalColour: animalColours[animal % animalColours.length],
        isOneOfSeveral: animals.size > 1 && animals.has(individual),
        joined: [],
      }))
      .filter(({ keypoint }) => owns(individual, keypoint)),
  );
  const indices = new Map(slots.map((slot, index) => [slot.key, index]));
  for (const individual of individuals) {
    for (const edge of edges) {
      const [from, to] = edge.map((keypoint) => indices.get(slotKey(individual, keypoint)));
      if (from !== undefined && to !== undefined) slots[from].joined.push(to);
    }
  }
  return slots;
}

let slotsFor = "";

/**
 * Return the changes to the state that these names call for. Names come with the points, since
 * the tracker may have found cells or animals that the project lacks.
 * @param {Names} names
 */
export function changedSlots(names) {
  const key = JSON.stringify([names.skeleton, names.individuals]);
  if (key === slotsFor) return {};
  slotsFor = key;
  return { slots: makeSlots(names), selected: null, hovered: null, dragged: null };
}

/**
 * Return one row of the server's points. They are matched by name, for names can change meanwhile.
 * @param {any} points @param {number} row
 * @returns {Point[]}
 */
export function poseOf(points, row, slots = state.slots) {
  const { keypoints } = points.skeleton;
  points.columns ??= new Map(
    points.individuals
      .flatMap((individual) => keypoints.map((keypoint) => slotKey(individual, keypoint)))
      .map((key, column) => [key, column]),
  );
  return slots.map(({ key }) => {
    const column = points.columns.get(key);
    if (column === undefined || points.source[row][column] === UNKNOWN) return NO_POINT;
    const [position, other] = [points.positions[row][column], points.other?.[row][column]];
    return {
      source: points.source[row][column],
      position: position.includes(null) ? null : position,
      other: other?.includes(null) ? null : other,
      visible: points.visible[row][column],
      confidence: points.confidence[row][column],
    };
  });
}

/** Return the pose on screen: the server's, with the edits on their way and the dragged point. */
export function currentPose() {
  const { shown, slots, dragged } = state;
  if (!shown) return slots.map(() => NO_POINT);
  const pose = poseOf(shown.points, shown.frame - shown.points.frames[0]);
  for (const { preview } of pendingEdits()) {
    if (!preview || !isShown(preview)) continue;
    slots.forEach(({ key }, index) => {
      pose[index] = preview.points[key] ?? pose[index];
    });
  }
  if (dragged) pose[dragged.index] = labelAt(dragged.position, HUMAN);
  return pose;
}

/** @returns {import("./state.js").FramePose} */
export function poseOnScreen() {
  const { recording, frame, points } = state.shown;
  const { version } = points;
  return { recording: recording.name, frame, version, slots: state.slots, pose: currentPose() };
}

/**
 * @param {(number | null)[] | null} position @param {number} source
 * @returns {Point}
 */
export const labelAt = (position, source) => ({
  source,
  position: position?.map((value) => value ?? 0) ?? null,
  lacksDepth: position?.includes(null),
  visible: position !== null,
  confidence: 1,
});

/**
 * Return the point that a click would place: the selected one if it is nowhere, or the next blank.
 * @param {Point[]} pose
 */
export function pointToPlace(pose) {
  const { selected } = state;
  if (selected !== null && !pose[selected].position) return selected;
  if (pose.some((point) => point.source === TRACKED)) return null;
  const blanks = [...pose.keys()].filter((index) => pose[index].source === UNKNOWN);
  return blanks.find((index) => index > (selected ?? -1)) ?? blanks[0] ?? null;
}

/**
 * Return the tracked points of a pose, in the form in which they are verified.
 * @param {Point[]} pose
 * @returns {Placing[]}
 */
export function trackedPoints(pose, indices = [...pose.keys()]) {
  return indices
    .filter((index) => pose[index].source === TRACKED)
    .map((index) => ({ index, position: pose[index].visible ? pose[index].position : null }));
}
