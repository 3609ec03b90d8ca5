// @ts-check
// What a person can do in the Arena view: draw, select, move, remove and copy.

import { askLengths, askRecordings, askZone } from "./arena-dialogs.js";
import { circleThrough, moved } from "./arena-shapes.js";
import { arena, change } from "./arena-store.js";
import { counted } from "./dom.js";
import { update } from "./state.js";
import { toast } from "./toasts.js";

/**
 * @typedef {import("./arena-store.js").Position} Position
 * @typedef {import("./arena-store.js").Zone} Zone
 * @typedef {"corners" | "line" | "polygon" | "circle"} Tool
 */

/** @type {Record<Tool, number>} */
const CLICKS = { corners: 4, line: 2, circle: 2, polygon: Infinity };
const SIDES = ["From corner 1 to 2 (cm)", "From corner 2 to 3 (cm)"];

export const hand = {
  /** @type {Tool | null} */
  tool: null,
  /** @type {Position[]} the clicks so far of the shape that is being drawn */
  points: [],
  /** @type {import("./arena-shapes.js").Part} */
  selected: {},
};

export const isReady = () => arena.drawing !== null;

/** @param {Tool | null} tool */
export function takeTool(tool) {
  Object.assign(hand, { tool, points: [], selected: {} });
  update();
}

/** @param {import("./arena-shapes.js").Part} part */
export function selectPart(part) {
  Object.assign(hand, { tool: null, points: [], selected: part });
  update();
}

/** @param {Position} position */
export function addPoint(position) {
  hand.points = [...hand.points, position];
  update();
  if (hand.points.length === CLICKS[hand.tool]) finishShape();
}

export const canFinish = () => hand.tool === "polygon" && hand.points.length > 2;

export async function finishShape() {
  const { tool, points } = hand;
  if (tool === "corners" || tool === "line") await setScale(tool, points);
  else await addZone(tool === "circle" ? { circle: circleThrough(points) } : { polygon: points });
  takeTool(null);
}

/** @param {"corners" | "line"} kind @param {Position[]} points */
async function setScale(kind, points) {
  const { size_cm: size, length_cm: length } = arena.drawing;
  const lengths = await (kind === "corners"
    ? askLengths("The size of the floor", SIDES, size ?? [])
    : askLengths("The length of the line", ["Length (cm)"], [length]));
  if (!lengths) return;
  const none = { corners: null, size_cm: null, line: null, length_cm: null };
  const typed = kind === "corners" ? { size_cm: lengths } : { length_cm: lengths[0] };
  change({ ...arena.drawing, ...none, [kind]: points, .../** @type {object} */ (typed) });
}

/** @param {Omit<Zone, "name">} shape */
async function addZone(shape) {
  const named = await askZone();
  if (named) change({ ...arena.drawing, zones: [...arena.drawing.zones, { ...named, ...shape }] });
}

export const canAddCentre = () =>
  Boolean(arena.drawing?.corners) && !arena.drawing.zones.some(({ name }) => name === "centre");

/** Add the middle half of each side. It is in centimetres, so it follows the corners. */
export function addCentre() {
  const [width, height] = arena.drawing.size_cm;
  const polygon = [1, 3, 3, 1].map(
    (quarters, n) => /** @type {Position} */ ([(width * quarters) / 4, (height * (n < 2 ? 1 : 3)) / 4]),
  );
  const zones = [...arena.drawing.zones, { name: "centre", polygon_cm: polygon }];
  return change({ ...arena.drawing, zones });
}

export const hasSelection = () => isReady() && hand.selected.shape !== undefined;

export async function editSelected() {
  const [{ shape }, { corners, line, zones }] = [hand.selected, arena.drawing];
  if (shape === "scale") return setScale(corners ? "corners" : "line", corners ?? line);
  const named = await askZone(zones[shape]);
  if (named) change({ ...arena.drawing, zones: zones.with(shape, { ...zones[shape], ...named }) });
}

export function removeSelected() {
  const [{ shape }, { drawing }] = [hand.selected, arena];
  selectPart({});
  if (shape !== "scale") return change({ ...drawing, zones: drawing.zones.toSpliced(shape, 1) });
  return change({ ...drawing, corners: null, size_cm: null, line: null, length_cm: null });
}

/** @param {number} right @param {number} down */
export const nudgeSelected = (right, down) =>
  change(moved(arena.drawing, hand.selected, [right, down]));

export async function copyToOthers() {
  const names = await askRecordings();
  if (names && (await change(arena.drawing, names))) {
    toast(`Copied to ${counted(names.length, "recording")}. Check each with Page Down.`);
  }
}
