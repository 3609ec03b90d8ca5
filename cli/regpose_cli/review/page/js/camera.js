// Where the frame lies on the canvas. Pixel (0, 0) is the centre of the image's first pixel.

import { $, clamp } from "./dom.js";
import { state, update } from "./state.js";

const MARGIN = 10;
const FOLLOW_FILL = 0.6;

/** For each view of a volume, the coordinates that run across and down. */
const AXES = { slice: [0, 1], z: [0, 1], y: [0, 2], x: [2, 1] };

export const camera = { scale: 1, x: 0, y: 0, fitted: true }; // x, y: what lies mid-canvas
let framing = null;
let followed = null;

export const axes = () =>
  state.shown.recording.depth ? AXES[state.shown.look.projection] : AXES.z;

/** Screen pixels for each image pixel, across and down. Slices may be thicker than pixels. */
export function scales() {
  const size = state.project.voxelSize ?? [1, 1, 1];
  return axes().map((axis) => (camera.scale * size[axis]) / size[0]);
}

export const middle = () => [$("viewer").clientWidth / 2, $("viewer").clientHeight / 2];

/** Functions between the image's plane and the canvas, for the camera as it is now. */
export function projector() {
  const [[across, down], [sx, sy], [mx, my], { x, y }] = [axes(), scales(), middle(), camera];
  const fromPlane = (u, v) => [mx + (u - x) * sx, my + (v - y) * sy];
  return {
    fromPlane,
    toScreen: (position) => fromPlane(position[across], position[down]),
    toPlane: (left, top) => [x + (left - mx) / sx, y + (top - my) / sy],
  };
}

/** A position under the pointer. In a volume its depth is the slice's, or `old`'s, or left open. */
export function positionAt(left, top, old = null) {
  const { recording, look } = state.shown;
  const [u, v] = projector().toPlane(left, top);
  const position = recording.depth ? [...(old ?? [null, null, null])] : [];
  if (recording.depth && look.projection === "slice" && !old) position[2] = look.z;
  const [across, down] = axes();
  position[across] = Math.round(100 * u) / 100;
  position[down] = Math.round(100 * v) / 100;
  return ontoImage(position);
}

/** The nearest position that lies on the image, and within a volume's slices. */
export function ontoImage(position) {
  const { image, recording } = state.shown;
  const [[across, down], sizes] = [axes(), [undefined, undefined, recording.depth]];
  [sizes[across], sizes[down]] = [image.width, image.height];
  return position.map((value, axis) =>
    value === null || !sizes[axis] ? value : clamp(value, -0.5, sizes[axis] - 0.5),
  );
}

export function isOnImage(left, top) {
  const [u, v] = projector().toPlane(left, top);
  const { width, height } = state.shown.image;
  return u >= -0.5 && v >= -0.5 && u <= width - 0.5 && v <= height - 0.5;
}

function frameBox(left, top, right, bottom, fill) {
  camera.scale = 1;
  const [[sx, sy], [mx, my]] = [scales(), middle()];
  const room = [
    (2 * (mx - MARGIN)) / sx / (right - left),
    (2 * (my - MARGIN)) / sy / (bottom - top),
  ];
  const scale = Math.max(fill * Math.min(...room), 0.01);
  Object.assign(camera, { scale, x: (left + right) / 2, y: (top + bottom) / 2 });
}

/** Fit an image of a new size, and keep to the animals while following. */
export function settleCamera(pose) {
  const { image, recording, frame } = state.shown;
  const shape = [image.width, image.height, axes()].join();
  if (shape !== framing) camera.fitted = true;
  framing = shape;
  if (camera.fitted) frameBox(-0.5, -0.5, image.width - 0.5, image.height - 0.5, 1);
  const here = state.follow ? `${recording.name}/${frame}/${shape}` : null;
  // Only once a frame: the image must not slide away under a point that is being dragged.
  if (here && here !== followed) centreOn(pose, followed === null || camera.fitted);
  followed = here;
}

function centreOn(pose, zoom) {
  const animal = state.followed;
  const positions = pose
    .filter(
      (point, i) =>
        point.position && (animal ?? state.slots[i].individual) === state.slots[i].individual,
    )
    .map((point) => point.position);
  if (!positions.length) return;
  const [us, vs] = axes().map((axis) => positions.map((position) => position[axis]));
  const { scale } = camera;
  const [low, high] = [(values) => Math.min(...values) - 8, (values) => Math.max(...values) + 8];
  frameBox(low(us), low(vs), high(us), high(vs), FOLLOW_FILL);
  Object.assign(camera, { scale: zoom ? camera.scale : scale, fitted: false });
}

export function fit() {
  camera.fitted = true;
  update({ follow: false });
}

export function zoom(factor, [left, top] = middle()) {
  const [u, v] = projector().toPlane(left, top);
  Object.assign(camera, { scale: clamp(camera.scale * factor, 0.05, 64), fitted: false });
  const [nowU, nowV] = projector().toPlane(left, top);
  camera.x += u - nowU;
  camera.y += v - nowV;
  update();
}

export function pan(right, down) {
  const [sx, sy] = scales();
  Object.assign(camera, { x: camera.x - right / sx, y: camera.y - down / sy, fitted: false });
  update();
}
