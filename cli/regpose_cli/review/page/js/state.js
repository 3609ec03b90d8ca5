// @ts-check
// All that the page knows. Change it through `update`, and every view is drawn again.

/**
 * @typedef {{ recording: string, frame: number }} Place
 *
 * @typedef {object} Slot One keypoint of one individual.
 * @property {string} individual
 * @property {string} keypoint
 * @property {string} key
 * @property {string} colour
 * @property {string} animalColour
 * @property {boolean} isOneOfSeveral whether its individual is an animal among others
 * @property {number[]} joined the slots to which it has an edge
 *
 * @typedef {object} Point
 * @property {number} source
 * @property {number[] | null} position
 * @property {boolean} visible
 * @property {number} confidence
 * @property {number[] | null} [other] the position that another tool predicts
 * @property {boolean} [lacksDepth] clicked on a projection; the server has yet to give its depth
 *
 * @typedef {object} Edit
 * @property {string} id by which the server recognises an edit that is sent twice
 * @property {string} route
 * @property {Record<string, any>} body
 * @property {string} description
 * @property {Place & { points: Record<string, Point> }} [preview] by the slots' keys
 * @property {boolean} [abandoned] by a page that can no longer send it
 * @property {number} [generation] of the first points from the server that hold this edit
 *
 * @typedef {Place & { first?: number, last?: number, points?: number, point?: string[],
 *   missing?: number, row?: number }} Entry A row of the Label list or the Check list.
 *
 * @typedef {Place & { version: string, slots: Slot[], pose: Point[] }} FramePose
 *   The points of one frame, as they were on screen. Every edit is made from one.
 */

const LOOK_MS = 500;

export const state = {
  // These are the server's answers, under the names of its routes.
  status: null,
  project: null,
  timeline: null,
  formats: [],
  recordings: null,
  /** @type {Entry[] | null} */
  queue: null,
  /** @type {Entry[] | null} */
  suggestions: null,
  /** @type {string | null} why the server cannot be reached */
  offline: null,

  /** @type {{ recording: any, frame: number, look: any, image: ImageBitmap, points: any } | null} */
  shown: null,
  /** @type {Slot[]} those of `shown` */
  slots: [],
  /** Whether the screen has stood for long enough that a person can have checked it. */
  looked: false,

  /** @type {Edit[]} those that the server has not answered, oldest first */
  unsent: [],
  /** @type {Edit[]} those that are saved, though the points on screen lack them so far */
  saved: [],
  /** @type {string[]} what the server has refused since the person's last edit, and why */
  refused: [],

  /** @type {HTMLDialogElement | null} While one is open, it alone gets the keys. */
  dialog: null,
  view: "frames",
  list: "label",
  playing: false,
  usesKeys: false, // rather than the mouse, when the person last did something
  /** @type {number | null} a slot's index */
  selected: null,
  /** @type {number | null} */
  hovered: null,
  hoversRow: false, // of the list of points, rather than a mark on the frame
  /** @type {{ index: number, position: number[] } | null} */
  dragged: null,
  /** @type {{ first: number, last: number } | null} */
  range: null,

  /** @type {Entry[]} the rows of the Check list that were opened */
  visited: [],
  /** @type {Place[]} the frames that were clicked out of a contact sheet not yet accepted */
  leftOut: [],

  look: { black: 0, white: 1, gamma: 1, channel: null, projection: "z", z: 0 },
  show: { points: true, skeleton: true, trails: false, names: false },
  follow: false,
  /** @type {string | null} the individual whose point was last selected */
  followed: null,
};

/** @type {(() => void)[]} */
const views = [];
let scheduled = false;
let lookTimer = 0;

/** @param {() => void} view */
export function onUpdate(view) {
  views.push(view);
}

/** @param {Partial<typeof state>} changes */
export function update(changes = {}) {
  const before = { ...state };
  Object.assign(state, changes);
  if (state.selected !== null && state.selected !== before.selected) {
    state.followed = state.slots[state.selected].individual;
    // A resting pointer must not outrank a point that was chosen since.
    if (state.selected !== state.hovered) state.hovered = null;
  }
  const uncovered = state.show.points && !before.show.points;
  if (uncovered || state.view !== before.view || state.dialog !== before.dialog) waitForLook();
  // Edits go by `shown`, so the screen must never lag behind it.
  if (state.shown !== before.shown) return drawViews();
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    drawViews();
  });
}

function drawViews() {
  if (state.project) views.forEach((view) => view());
}

/** Call this when something new is on screen. For a moment, nothing can be verified. */
export function waitForLook() {
  state.looked = false;
  clearTimeout(lookTimer);
  lookTimer = setTimeout(() => update({ looked: true }), LOOK_MS);
}

/** The edits that the points from the server do not hold yet, oldest first. */
export const pendingEdits = () => [...state.saved, ...state.unsent];

/** @param {Place} one @param {Place} other */
export const isSamePlace = (one, other) =>
  one.recording === other.recording && one.frame === other.frame;

/** @param {Place} place */
export const isShown = ({ recording, frame }) =>
  recording === state.shown?.recording.name && frame === state.shown.frame;

export const isTracked = () => state.project.recordings.some(({ tracked }) => tracked);
