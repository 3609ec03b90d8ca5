// Draws the frame with its points.

import { camera, middle, projector, scales, settleCamera } from "./camera.js";
import { $, clamp, freshContext } from "./dom.js";
import { DOUBT_COLOUR, drawEdges, drawPoint, drawRing, stroke } from "./drawing.js";
import { pointsAround } from "./loading.js";
import { drawTags } from "./name-tags.js";
import {
  TRACKED,
  currentPose,
  isDoubtful,
  isGiven,
  pointToPlace,
  poseOf,
  slotName,
} from "./pose.js";
import { onUpdate, state, update } from "./state.js";

const TRAIL_FRAMES = 20;
const SLICE_REACH = 2.5; // points this many slices away still show, more and more faintly
const CROWD = 150; // with more points than this, they are drawn small
const PACKED_PX = 6;
const CROSS_PX = 5;
const MOST_NAMED = 30; // animals
const [SPARE_GAP_PX, SPARE_STEP_PX] = [30, 18];

export function startViewer() {
  new ResizeObserver(() => update()).observe($("viewer"));
  onUpdate(draw);
}

/** 1 for a point in the plane that is shown, down to 0 for one that is too deep to be drawn. */
function nearness({ position }) {
  const { recording, look } = state.shown;
  if (!position || !state.show.points) return 0;
  if (!recording.depth || look.projection !== "slice") return 1;
  return Math.min(1, Math.max(0, (SLICE_REACH - Math.abs(position[2] - look.z)) / 2));
}

function placesOf(pose) {
  const { toScreen } = projector();
  return pose.map((point) => (nearness(point) ? toScreen(point.position) : null));
}

/** The indices of each individual's slots. */
function slotsByAnimal() {
  const groups = new Map(state.slots.map(({ individual }) => [individual, []]));
  state.slots.forEach(({ individual }, index) => groups.get(individual).push(index));
  return [...groups.values()];
}

/** Each point's place on the canvas. One with no position waits below its animal, to be dragged. */
export function marksOf(pose) {
  const marks = placesOf(pose);
  if (!state.project.hasBodies) return marks;
  const { clientWidth, clientHeight } = $("viewer");
  // On a frame with nothing tracked, the blank points are asked for one by one instead.
  const isTracked = pose.some(({ source }) => source === TRACKED);
  for (const own of slotsByAnimal()) {
    const spare = own.filter((i) => !pose[i].position && (isTracked || isGiven(pose[i])));
    const body = own.map((i) => marks[i]).filter((at) => at && at[0] > 0 && at[0] < clientWidth);
    if (!body.length) continue;
    const [xs, ys] = [0, 1].map((axis) => body.map((at) => at[axis]));
    const left = clamp(Math.min(...xs), 12, clientWidth - SPARE_STEP_PX * spare.length);
    const top = Math.min(Math.max(...ys) + SPARE_GAP_PX, clientHeight - 12);
    spare.forEach((index, turn) => (marks[index] = [left + turn * SPARE_STEP_PX, top]));
  }
  return marks;
}

function draw() {
  if (!state.shown || state.view !== "frames") return;
  const [canvas, pose] = [$("viewer"), currentPose()];
  const { context } = freshContext(canvas);
  settleCamera(pose);
  drawImage(context);
  const [places, marks] = [placesOf(pose), marksOf(pose)];
  if (state.show.trails && state.shown.recording.ordered) drawTrails(context, places);
  if (state.show.skeleton) drawEdges(context, state.slots, pose, places);
  drawOther(context, pose, places);
  drawNames(context, pose, places, marks);
  drawPoints(context, pose, marks);
  const placing = state.show.points && (pointToPlace(pose) !== null || state.dragged);
  if (placing && state.usesKeys) drawCrosshair(context);
  canvas.style.cursor = placing ? "crosshair" : state.hovered === null ? "default" : "move";
  Object.assign(canvas.dataset, { frame: state.shown.frame, view: state.shown.look.projection });
  $("zoom-level").value = `${Math.round(100 * camera.scale)}%`;
}

function drawImage(context) {
  const { image } = state.shown;
  const [[left, top], [sx, sy]] = [projector().fromPlane(-0.5, -0.5), scales()];
  context.imageSmoothingEnabled = camera.scale < 8; // close up, show the pixels as they are
  context.drawImage(image, left, top, image.width * sx, image.height * sy);
}

/** Another tool's predictions: a cross for each, joined to regpose's point. */
function drawOther(context, pose, places) {
  const { toScreen } = projector();
  context.save();
  pose.forEach(({ other }, index) => {
    if (!other || !places[index]) return;
    const [[x, y], { colour }] = [toScreen(other), state.slots[index]];
    context.lineWidth = 1;
    stroke(context, [places[index], [x, y]], colour);
    context.lineWidth = 2;
    for (const rise of [-CROSS_PX, CROSS_PX]) {
      const ends = [-1, 1].map((side) => [x + side * CROSS_PX, y + side * rise]);
      stroke(context, ends, colour);
    }
  });
  context.restore();
}

function drawNames(context, pose, places, marks) {
  const { slots, show, selected, hovered } = state;
  const tag = (index, text) => (marks[index] ? [{ text, anchor: marks[index] }] : []);
  const singled = [...new Set([hovered, selected])].filter((index) => index !== null);
  const groups = slotsByAnimal().filter(([first]) => slots[first].isOneOfSeveral);
  const animals = (groups.length > MOST_NAMED ? [] : groups).flatMap((own) => {
    const index = own.find((i) => places[i] && pose[i].visible);
    const { individual: text, animalColour: colour } = slots[own[0]];
    return index === undefined ? [] : [{ text, colour, anchor: places[index] }];
  });
  const isLacking = (index) => !pose[index].position && !isGiven(pose[index]);
  const keypoints = [...slots.keys()]
    .filter((index) => (show.names || isLacking(index)) && !singled.includes(index))
    .flatMap((index) => tag(index, slots[index].keypoint));
  const first = singled.flatMap((index) => tag(index, slotName(slots[index])));
  drawTags(
    context,
    [...animals, ...first, ...keypoints],
    slots.length > CROWD ? [] : marks.filter(Boolean),
  );
}

/** Where a key would place the point that is asked for. */
function drawCrosshair(context) {
  const [x, y] = middle();
  for (const [colour, lineWidth] of [
    ["#000a", 3],
    ["#fff", 1],
  ]) {
    context.lineWidth = lineWidth;
    for (const [u, v] of [
      [1, 0],
      [0, 1],
      [-1, 0],
      [0, -1],
    ]) {
      stroke(
        context,
        [4, 14].map((reach) => [x + reach * u, y + reach * v]),
        colour,
      );
    }
  }
}

/** In a crowd, points close along a line would bury the body. The line alone shows until zoomed. */
function isPacked(index, places) {
  const { slots, show } = state;
  const [x, y] = places[index];
  const near = (to) => places[to] && Math.hypot(places[to][0] - x, places[to][1] - y) < PACKED_PX;
  return slots.length > CROWD && show.skeleton && slots[index].joined.some(near);
}

function drawPoints(context, pose, places) {
  const { slots, selected, dragged } = state;
  const radius = slots.length > CROWD ? 2.5 : 4;
  places.forEach((place, index) => {
    if (!place) return;
    context.globalAlpha = pose[index].position ? nearness(pose[index]) : 1;
    const small = dragged?.index === index; // so that it does not cover what it is aimed at
    if (isGiven(pose[index]) || !isPacked(index, places)) {
      drawPoint(context, place, pose[index], slots[index], small ? 1.5 : radius);
    } else if (isDoubtful(pose[index])) drawRing(context, place, 1, DOUBT_COLOUR);
  });
  context.globalAlpha = 1;
  if (places[selected]) drawRing(context, places[selected], radius + 8, "#fff");
}

function drawTrails(context, places) {
  const { recording, frame } = state.shown;
  const { toScreen } = projector();
  let later = places;
  context.save();
  Object.assign(context, { lineWidth: 2 });
  for (let age = 1; age <= Math.min(TRAIL_FRAMES, frame); age++) {
    const { value, promise } = pointsAround(recording.name, frame - age);
    if (!value) {
      promise.then(
        () => update(),
        () => {},
      );
      break;
    }
    const pose = poseOf(value, frame - age - value.frames[0]);
    const earlier = pose.map(({ visible, position }, index) =>
      visible && position && places[index] ? toScreen(position) : null,
    );
    context.globalAlpha = 1 - age / (TRAIL_FRAMES + 1);
    earlier.forEach((place, index) => {
      if (place && later[index]) stroke(context, [place, later[index]], state.slots[index].colour);
    });
    later = earlier;
  }
  context.restore();
}
