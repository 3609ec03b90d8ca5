// @ts-check
// The open recording's scale and zones. Each change is written into project.yaml, in order.

import { get, post } from "./api.js";
import { update } from "./state.js";
import { toast } from "./toasts.js";

/**
 * @typedef {[number, number]} Position
 *
 * @typedef {object} Zone
 * @property {string} name
 * @property {boolean} [object]
 * @property {Position[] | null} [polygon]
 * @property {[number, number, number] | null} [circle]
 * @property {Position[] | null} [polygon_cm]
 * @property {[number, number, number] | null} [circle_cm]
 * @property {Position[] | null} [outline] in pixels, as the server last gave it
 *
 * @typedef {object} Drawing
 * @property {Position[] | null} corners
 * @property {[number, number] | null} size_cm
 * @property {Position[] | null} line
 * @property {number | null} length_cm
 * @property {Zone[]} zones
 */

export const arena = {
  /** @type {string | null} */
  recording: null,
  /** @type {Drawing | null} what is on screen; null while it loads */
  drawing: null,
  /** @type {{ name: string, isDrawn: boolean }[]} */
  videos: [],
  /** @type {string | null} why the project's entry cannot be shown */
  problem: null,
  /** @type {Drawing[]} */
  earlier: [],
  /** @type {Drawing[]} */
  later: [],
  unsaved: 0,
};

/** @type {Map<string, string>} by recording */
const versions = new Map();
/** @type {Promise<unknown>} */
let queue = Promise.resolve();
let failures = 0;

/** @param {string} recording */
export function openArena(recording) {
  Object.assign(arena, { recording, drawing: null, problem: null, earlier: [], later: [] });
  update();
  queue = queue.then(() => load(recording));
}

/** @param {string} recording */
async function load(recording) {
  try {
    receive(await get("space", { recording }));
  } catch (error) {
    if (arena.recording === recording) arena.problem = error.message;
    update();
  }
}

/** @param {any} answer */
function receive({ recording, version, scale, zones, videos }) {
  versions.set(recording, version);
  if (recording === arena.recording && !arena.unsaved) {
    Object.assign(arena, { drawing: { ...scale, zones }, videos });
  }
  update();
}

/**
 * Show a drawing and store it. Resolve to whether it was stored.
 * @param {Drawing} drawing @param {string[]} [copyTo]
 */
export function change(drawing, copyTo = []) {
  if (drawing !== arena.drawing) Object.assign(arena, { earlier: [...arena.earlier, arena.drawing], later: [] });
  return store(drawing, copyTo);
}

/** @param {"undo" | "redo"} direction */
export function stepArena(direction) {
  const [from, to] = direction === "undo" ? [arena.earlier, arena.later] : [arena.later, arena.earlier];
  to.push(arena.drawing);
  return store(from.pop(), []);
}

/** @param {Drawing} drawing @param {string[]} copyTo */
function store(drawing, copyTo) {
  const [{ recording }, failuresBefore] = [arena, failures];
  arena.drawing = drawing;
  arena.unsaved++;
  update();
  const stored = queue.then(async () => {
    try {
      // A change that was made on top of a refused one must not bring that one back.
      if (failures !== failuresBefore) throw new Error("An earlier change was refused.");
      const body = { recording, version: versions.get(recording), copy_to: copyTo };
      const answer = await post("space", { ...body, ...asSpace(drawing) });
      arena.unsaved--;
      receive(answer);
      return true;
    } catch (error) {
      if (failures === failuresBefore) toast(`Not saved. ${error.message}`, "error");
      failures++;
      arena.unsaved--;
      Object.assign(arena, { earlier: [], later: [] });
      await load(recording);
      return false;
    }
  });
  queue = stored;
  return stored;
}

/** @param {Drawing} drawing */
function asSpace({ zones, ...scale }) {
  const entries = zones.map(({ name, polygon, circle, polygon_cm, circle_cm, object }) => [
    name,
    { polygon, circle, polygon_cm, circle_cm, object },
  ]);
  return { scale, zones: entries };
}
