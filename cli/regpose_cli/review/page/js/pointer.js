// The mouse on the frame: a click places or selects, and a drag moves a point or the image.

import { axes, isOnImage, pan, positionAt, zoom } from "./camera.js";
import { $, whenChanged } from "./dom.js";
import { place } from "./edits.js";
import { currentPose, pointToPlace } from "./pose.js";
import { onUpdate, state, update } from "./state.js";
import { placesOf } from "./viewer.js";

const GRAB_PX = 11;
const DRAG_PX = 3; // a hand that moves less than this has clicked

let press = null;

export function startPointer() {
  const canvas = $("viewer");
  canvas.onpointerdown = (event) => state.shown && down(event);
  canvas.onpointermove = (event) => state.shown && move(event);
  canvas.onpointerup = (event) => press && up(event);
  canvas.onpointercancel = cancelDrag;
  canvas.onpointerleave = () => update({ hovered: null });
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", wheel, { passive: false });
  // On another frame, the point is no longer under the pointer.
  const release = whenChanged(() => state.hovered !== null && update({ hovered: null }));
  onUpdate(() => release(state.shown?.frame));
}

export function cancelDrag() {
  press = null;
  update({ dragged: null });
}

/** offsetX is rounded to whole pixels in some browsers; this is not. */
function spotOf(event) {
  const { left, top } = $("viewer").getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function pointNear([x, y], places) {
  const distances = places.map((at) => (at ? Math.hypot(at[0] - x, at[1] - y) : Infinity));
  const least = Math.min(...distances);
  if (least > GRAB_PX) return null;
  // Of points that lie on each other, the selected one is meant.
  return distances[state.selected] < least + 3 ? state.selected : distances.indexOf(least);
}

function down(event) {
  const [spot, pose] = [spotOf(event), currentPose()];
  const places = placesOf(pose);
  const index = event.button === 0 ? pointNear(spot, places) : null;
  const grabbed = index === null ? null : { index, at: places[index], from: pose[index].position };
  press = { spot, last: spot, grabbed, moved: false, frame: state.shown.frame };
  event.target.setPointerCapture(event.pointerId);
  update({ playing: false });
}

function move(event) {
  const spot = spotOf(event);
  if (!press) {
    const hovered = pointNear(spot, placesOf(currentPose()));
    if (hovered !== state.hovered) update({ hovered });
    return;
  }
  const [right, downward] = [spot[0] - press.spot[0], spot[1] - press.spot[1]];
  press.moved ||= Math.hypot(right, downward) > DRAG_PX;
  if (!press.moved) return;
  if (!press.grabbed) {
    pan(spot[0] - press.last[0], spot[1] - press.last[1]);
    press.last = spot;
  } else if (press.frame === state.shown.frame) {
    const { index, at, from } = press.grabbed;
    const position = positionAt(at[0] + right, at[1] + downward, from);
    update({ selected: index, dragged: { index, position } });
  }
}

function up(event) {
  const [{ moved, grabbed, spot }, { dragged }] = [press, state];
  cancelDrag();
  if (dragged) place(dragged.index, dragged.position);
  else if (!moved && event.button !== 1) click(spot, grabbed, event.shiftKey || event.button === 2);
}

function click(spot, grabbed, forced) {
  const wanted = pointToPlace(currentPose());
  const index = forced ? (state.selected ?? wanted) : wanted;
  if (index === null) update({ selected: grabbed?.index ?? null });
  else if (isOnImage(...spot)) place(index, positionAt(...spot));
}

function wheel(event) {
  event.preventDefault();
  if (!state.shown) return;
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), spotOf(event)); // ctrl: a pinch
}

/** Move the selected point by whole pixels of the image, or by slices. */
export function nudge(right, downward, deeper = 0) {
  const position = [...currentPose()[state.selected].position];
  const [across, vertical] = axes();
  position[across] += right;
  position[vertical] += downward;
  if (deeper) position[2] += deeper;
  place(state.selected, position);
}
