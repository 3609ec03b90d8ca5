// @ts-check
// Pointing at the frame: a click places or selects, and a drag moves a point or the image.

import { axes, isOnImage, middle, ontoImage, pan, positionAt, zoom } from "./camera.js";
import { $ } from "./dom.js";
import { canEdit, place } from "./edits.js";
import { currentPose, pointToPlace, poseOnScreen } from "./pose.js";
import { isShown, state, update } from "./state.js";
import { marksOf } from "./viewer.js";

/**
 * @typedef {[number, number]} Spot on the canvas
 * @typedef {object} Press
 * @property {Spot} spot where it began
 * @property {Spot} last
 * @property {import("./state.js").FramePose} seen
 * @property {{ index: number, at: Spot } | null} grabbed
 * @property {boolean} moved
 * @property {boolean} isSecond whether it is the second half of a double click
 */

const GRAB_PX = 11;
const DRAG_PX = 3; // A hand that moves less than this has clicked.
const [DOUBLE_CLICK_MS, DOUBLE_CLICK_PX] = [500, 6];

/** @type {Press | null} */
let press = null;
/** @type {PointerEvent | null} anywhere on the page, since a double click can close a dialog */
let lastRelease = null;

export function startPointer() {
  const canvas = $("viewer");
  canvas.onpointerdown = (event) => state.shown && down(event);
  canvas.onpointermove = (event) => state.shown && move(event);
  canvas.onpointerup = (event) => press && up(event);
  canvas.onpointercancel = cancelDrag;
  canvas.onpointerleave = () => update({ hovered: null });
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", wheel, { passive: false });
  document.addEventListener("pointerup", (event) => (lastRelease = event));
  document.addEventListener("keydown", () => (lastRelease = null));
}

export function cancelDrag() {
  press = null;
  update({ dragged: null });
}

/**
 * offsetX is rounded to whole pixels in some browsers; this is not.
 * @param {MouseEvent} event
 * @returns {Spot}
 */
function spotOf(event) {
  const { left, top } = $("viewer").getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** @param {Spot} spot @param {(Spot | null)[]} marks */
function pointNear([x, y], marks) {
  const distances = marks.map((at) => (at ? Math.hypot(at[0] - x, at[1] - y) : Infinity));
  const least = Math.min(...distances);
  if (least > GRAB_PX) return null;
  // Of points that lie on each other, the selected one is meant.
  return distances[state.selected] < least + 3 ? state.selected : distances.indexOf(least);
}

/** @param {PointerEvent} event */
const followsClick = ({ timeStamp, clientX, clientY, button }) =>
  lastRelease?.button === button &&
  timeStamp - lastRelease.timeStamp < DOUBLE_CLICK_MS &&
  Math.hypot(clientX - lastRelease.clientX, clientY - lastRelease.clientY) < DOUBLE_CLICK_PX;

/** @param {PointerEvent} event */
function down(event) {
  const [spot, seen] = [spotOf(event), poseOnScreen()];
  const marks = marksOf(seen.pose);
  const index = event.button === 0 && canEdit() ? pointNear(spot, marks) : null;
  const grabbed = index === null ? null : { index, at: marks[index] };
  press = { spot, last: spot, seen, grabbed, moved: false, isSecond: followsClick(event) };
  $("viewer").setPointerCapture(event.pointerId);
  update({ playing: false });
}

/** Whether the screen still shows what it did when the button went down. */
const pressHolds = () =>
  isShown(press.seen) &&
  press.seen.slots === state.slots &&
  state.view === "frames" &&
  !state.dialog;

/** @param {PointerEvent} event */
function move(event) {
  const spot = spotOf(event);
  if (press && !pressHolds()) cancelDrag();
  if (!press) {
    const hovered = pointNear(spot, marksOf(currentPose()));
    if (hovered !== state.hovered) update({ hovered, hoversRow: false });
    return;
  }
  const [right, downward] = [spot[0] - press.spot[0], spot[1] - press.spot[1]];
  press.moved ||= Math.hypot(right, downward) > DRAG_PX;
  if (!press.moved) return;
  if (press.grabbed) {
    const { index, at } = press.grabbed;
    const { position: from, lacksDepth } = press.seen.pose[index];
    const position = positionAt(at[0] + right, at[1] + downward, lacksDepth ? null : from);
    update({ selected: index, dragged: { index, position } });
  } else {
    pan(spot[0] - press.last[0], spot[1] - press.last[1]);
    press.last = spot;
  }
}

/** @param {PointerEvent} event */
function up(event) {
  const [ended, holds, { dragged }] = [press, pressHolds(), state];
  cancelDrag();
  if (!holds || !canEdit()) return;
  if (dragged) place(dragged.index, dragged.position, ended.seen);
  else if (!ended.moved && !ended.isSecond && event.button !== 1) {
    click(ended, event.shiftKey || event.button === 2);
  }
}

/** @param {Press} ended @param {boolean} forced whether the selected point is to come here */
function click({ spot, grabbed, seen }, forced) {
  const wanted = pointToPlace(seen.pose);
  const index = forced ? (state.selected ?? wanted) : wanted;
  if (index === null) update({ selected: grabbed?.index ?? null });
  else if (isOnImage(...spot)) place(index, positionAt(...spot), seen);
}

/** @param {WheelEvent} event */
function wheel(event) {
  event.preventDefault();
  if (!state.shown) return;
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), spotOf(event)); // Ctrl means a pinch.
}

/** Place the point that is asked for in the middle of the view. */
export function placeInMiddle() {
  const [left, top] = middle();
  place(pointToPlace(currentPose()), positionAt(left, top));
}

/**
 * Move the selected point by whole pixels of the image, or by slices.
 * @param {number} right @param {number} downward
 */
export function nudge(right, downward, deeper = 0) {
  const from = currentPose()[state.selected].position;
  const [position, [across, vertical]] = [[...from], axes()];
  position[across] += right;
  position[vertical] += downward;
  if (deeper) position[2] += deeper;
  const to = ontoImage(position);
  if (to.some((value, axis) => value !== from[axis])) place(state.selected, to);
}
