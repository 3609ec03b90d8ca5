// The points of one frame. A pose is a list with one point for each of `state.slots`.

import { state } from "./state.js";

export const [UNKNOWN, TRACKED, VERIFIED, HUMAN] = [0, 1, 2, 3];
const DOUBTFUL_BELOW = 0.5;
const NO_POINT = { source: UNKNOWN, position: null, visible: false, confidence: 0 };

export const isGiven = (point) => point.source >= VERIFIED;

export const isDoubtful = (point) =>
  point.source === TRACKED && point.visible && point.confidence < DOUBTFUL_BELOW;

export const slotName = ({ individual, keypoint }) => `${individual} ${keypoint}`.trim();

const slotKey = (individual, keypoint) => JSON.stringify([individual, keypoint]);

/** One slot for each keypoint that each individual has, with the slots that it is joined to. */
export function makeSlots({ skeleton, individuals, keypointColours }) {
  const { keypoints, edges, unique } = skeleton;
  const { animalColours } = state.project;
  const owns = (individual, keypoint) =>
    !unique.length || (individual === "single") === unique.includes(keypoint);
  const slots = individuals.flatMap((individual, animal) =>
    keypoints
      .map((keypoint, k) => ({
        individual,
        keypoint,
        key: slotKey(individual, keypoint),
        colour: keypointColours[k],
        animalColour: animalColours[animal % animalColours.length],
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

/** One row of the server's points. They are matched by name, for names can change meanwhile. */
export function poseOf(points, row) {
  const { keypoints } = points.skeleton;
  points.columns ??= new Map(
    points.individuals
      .flatMap((individual) => keypoints.map((keypoint) => slotKey(individual, keypoint)))
      .map((key, column) => [key, column]),
  );
  return state.slots.map(({ key }) => {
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

/** The pose on screen: the server's, with edits on their way and the point in hand. */
export function currentPose() {
  const { shown, slots, pending, dragged } = state;
  if (!shown) return slots.map(() => NO_POINT);
  const pose = poseOf(shown.points, shown.frame - shown.points.frames[0]);
  for (const edit of pending) {
    if (edit.recording !== shown.recording.name || edit.frame !== shown.frame) continue;
    slots.forEach(({ key }, index) => {
      pose[index] = edit.points.get(key) ?? pose[index];
    });
  }
  if (dragged) pose[dragged.index] = labelAt(dragged.position);
  return pose;
}

export const labelAt = (position, source = HUMAN) => ({
  source,
  position,
  visible: position !== null,
  confidence: 1,
});

/** The point that a click would place: the selected one if it is nowhere, or the next blank. */
export function pointToPlace(pose) {
  const { selected } = state;
  if (selected !== null && !pose[selected].position) return selected;
  if (pose.some((point) => point.source === TRACKED)) return null;
  const blanks = [...pose.keys()].filter((index) => pose[index].source === UNKNOWN);
  return blanks.find((index) => index > (selected ?? -1)) ?? blanks[0] ?? null;
}

/** The tracked points of a pose as they are seen, in the form that the server verifies. */
export function seenPoints(pose, indices = [...pose.keys()]) {
  return indices
    .filter((index) => pose[index].source === TRACKED)
    .map((index) => ({ index, position: pose[index].visible ? pose[index].position : null }));
}

export function named({ index, position }) {
  const { individual, keypoint } = state.slots[index];
  return { individual, keypoint, position };
}
