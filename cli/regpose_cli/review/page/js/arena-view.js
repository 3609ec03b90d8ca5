// @ts-check
// The Arena view: a frame with the scale and the zones on it, and their list.

import * as shapes from "./arena-shapes.js";
import { arena, change, openArena } from "./arena-store.js";
import { addPoint, canFinish, editSelected, finishShape, hand, selectPart } from "./arena-tools.js";
import { $, element, freshContext, whenChanged } from "./dom.js";
import { onUpdate, state, update } from "./state.js";

/**
 * @typedef {import("./arena-store.js").Drawing} Drawing
 * @typedef {import("./arena-store.js").Position} Position
 * @typedef {import("./arena-shapes.js").Part} Part
 */

const MARGIN = 36; // CSS pixels around the frame, where a corner that is out of sight can go
const REACH = 9;
const COLOURS = { scale: "#56b4e9", zone: "#f0e442", object: "#e69f00" };
const HINTS = {
  corners: "Click the floor's four corners, in order around it.",
  line: "Click the two ends of a length that you know, on the floor.",
  polygon: "Click the zone's corners. Then press Enter, or click the first one again.",
  circle: "Click the circle's centre, and then its edge.",
  none: "Drag a handle or a shape, or drag beside them to move all. The arrow keys nudge.",
  empty: "Choose Corners to measure in centimetres, and then draw the zones.",
};

const canvas = /** @type {HTMLCanvasElement} */ ($("arena-canvas"));
/** @type {{ from: Position, part: Part, drawing: Drawing | null } | null} */
let drag = null;
/** @type {Position | null} */
let pointer = null;

export function startArena() {
  const open = whenChanged((/** @type {string | false} */ name) => {
    drag = null;
    selectPart({});
    if (name) openArena(name);
  });
  const list = whenChanged(fillRows);
  onUpdate(() => {
    open(state.view === "arena" && Boolean(state.shown) && state.shown.recording.name);
    if (state.view !== "arena" || !state.shown) return;
    if (typeof hand.selected.shape === "number" && !arena.drawing?.zones[hand.selected.shape]) {
      selectPart({}); // An undo has taken the selected zone away.
    }
    list(arena.drawing, hand.selected.shape);
    const isEmpty = !arena.drawing?.corners && !arena.drawing?.line && !arena.drawing?.zones.length;
    $("arena-hint").textContent = arena.problem ?? HINTS[hand.tool ?? (isEmpty ? "empty" : "none")];
    $("arena-saved").textContent = arena.unsaved ? "Saving…" : "Changes go into project.yaml.";
    canvas.dataset.recording = arena.drawing && !arena.unsaved ? arena.recording : "";
    draw();
  });
  new ResizeObserver(() => update()).observe(canvas);
  addEventListener("beforeunload", (event) => arena.unsaved && event.preventDefault());
  canvas.onpointerdown = onDown;
  canvas.onpointermove = onMove;
  canvas.onpointerup = onUp;
  canvas.onpointercancel = () => (drag = null);
}

/** Return how the frame lies on the canvas: its scale, and where its pixel (0, 0) is. */
export function placement() {
  const { width, height } = state.shown.image;
  const [across, down] = [canvas.clientWidth, canvas.clientHeight];
  const scale = Math.min((across - 2 * MARGIN) / width, (down - 2 * MARGIN) / height);
  return { scale, left: (across - scale * (width - 1)) / 2, top: (down - scale * (height - 1)) / 2 };
}

/** @param {PointerEvent} event */
function positionOf({ offsetX, offsetY }) {
  const { scale, left, top } = placement();
  return shapes.rounded([(offsetX - left) / scale, (offsetY - top) / scale]);
}

/** @param {Position} one @param {Position} other */
const isNear = (one, other) => shapes.distance(one, other) * placement().scale < REACH;

/** @param {Position} position @returns {Part} */
function partAt(position) {
  const [{ drawing }, context] = [arena, canvas.getContext("2d")];
  const order = shapes.shapesOf(drawing).toReversed();
  for (const shape of order) {
    const handle = shapes.handlesOf(drawing, shape).findIndex((each) => isNear(each, position));
    if (handle >= 0) return { shape, handle };
  }
  context.resetTransform();
  const isInside = (/** @type {"scale" | number} */ shape) =>
    shape !== "scale" && context.isPointInPath(shapes.pathOfZone(drawing.zones[shape]), ...position);
  return { shape: order.find(isInside) };
}

/** @param {PointerEvent} event */
function onDown(event) {
  if (event.button || !arena.drawing) return;
  const position = positionOf(event);
  if (hand.tool) {
    event.preventDefault(); // Otherwise the click takes the focus from a dialog that it opens.
    if (canFinish() && isNear(hand.points[0], position)) finishShape();
    else if (!hand.points.some((point) => isNear(point, position))) addPoint(position);
    return;
  }
  selectPart(partAt(position));
  drag = { from: position, part: hand.selected, drawing: null };
  canvas.setPointerCapture(event.pointerId);
}

/** @param {PointerEvent} event */
function onMove(event) {
  if (!arena.drawing) return;
  pointer = positionOf(event);
  // A click that slips by a pixel or two only selects.
  if (drag && (drag.drawing || shapes.distance(drag.from, pointer) * placement().scale > 3)) {
    const by = [pointer[0] - drag.from[0], pointer[1] - drag.from[1]];
    drag.drawing = shapes.moved(arena.drawing, drag.part, by);
  }
  update();
}

function onUp() {
  if (drag?.drawing) change(drag.drawing);
  drag = null;
}

/** @param {Drawing | null} drawing @param {Part["shape"]} selected */
function fillRows(drawing, selected) {
  const row = (/** @type {Part["shape"]} */ shape, name = "", remark = "") => {
    const onclick = () => (shape === hand.selected.shape ? editSelected() : selectPart({ shape }));
    const content = [element("span", { className: "name" }, name), element("small", {}, remark)];
    return element("li", {}, element("button", { onclick, ariaCurrent: String(shape === selected) }, content));
  };
  const rows = (drawing?.zones ?? []).map((zone, index) =>
    row(index, zone.name, zone.object ? "object" : zone.polygon || zone.circle ? "" : "in cm"),
  );
  if (drawing?.corners) rows.unshift(row("scale", "Floor", `${drawing.size_cm.join(" × ")} cm`));
  if (drawing?.line) rows.unshift(row("scale", "Line", `${drawing.length_cm} cm`));
  $("arena-rows").replaceChildren(...rows);
}

function draw() {
  const [{ context }, { scale, left, top }] = [freshContext(canvas), placement()];
  context.transform(scale, 0, 0, scale, left, top);
  context.drawImage(state.shown.image, -0.5, -0.5);
  const drawing = drag?.drawing ?? arena.drawing;
  if (!drawing) return;
  const pen = penOn(context, scale);
  for (const shape of shapes.shapesOf(drawing)) {
    const [handles, isSelected] = [shapes.handlesOf(drawing, shape), hand.selected.shape === shape];
    const zone = shape === "scale" ? null : drawing.zones[shape];
    const colour = COLOURS[zone ? (zone.object ? "object" : "zone") : "scale"];
    pen.stroke(zone ? shapes.pathOfZone(zone) : shapes.pathThrough(handles, true), colour, isSelected);
    handles.forEach((handle, n) => {
      pen.handle(handle, isSelected && (hand.selected.handle ?? n) === n ? "#fff" : colour);
      if (!zone && drawing.corners) pen.text(String(n + 1), handle, colour);
    });
    const anchor = zone && (handles[0] ?? zone.outline?.[0]);
    if (anchor) pen.text(zone.name, anchor, colour);
  }
  if (!hand.points.length) return;
  const points = pointer && !state.dialog ? [...hand.points, pointer] : hand.points;
  const circle = hand.tool === "circle" && points.length > 1 && shapes.circleThrough(points);
  const path = circle ? shapes.pathOfZone({ name: "", circle }) : shapes.pathThrough(points, !!state.dialog);
  pen.stroke(path, "#fff", false);
  hand.points.forEach((point, n) => {
    pen.handle(point, "#fff");
    if (hand.tool === "corners") pen.text(String(n + 1), point, "#fff");
  });
}

/**
 * Draw in the frame's pixels, with widths in the screen's, and a dark rim for any background.
 * @param {CanvasRenderingContext2D} context @param {number} scale
 */
function penOn(context, scale) {
  const use = (colour = "", width = 1) =>
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: width / scale });
  return {
    stroke(/** @type {Path2D} */ path, colour = "", isBold = false) {
      use("#000a", isBold ? 5 : 3.5).stroke(path);
      use(colour, isBold ? 3 : 1.5).stroke(path);
    },
    handle(/** @type {Position} */ [x, y], colour = "") {
      use("#000").fillRect(x - 5 / scale, y - 5 / scale, 10 / scale, 10 / scale);
      use(colour).fillRect(x - 4 / scale, y - 4 / scale, 8 / scale, 8 / scale);
    },
    text(text = "", /** @type {Position} */ [x, y], colour = "") {
      context.font = `600 ${13 / scale}px system-ui, sans-serif`;
      use("#000", 3).strokeText(text, x + 8 / scale, y - 8 / scale);
      use(colour).fillText(text, x + 8 / scale, y - 8 / scale);
    },
  };
}
