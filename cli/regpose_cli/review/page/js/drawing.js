// Marks on a canvas. A point's shape tells its source, so that colour is free to tell its name.

import { HUMAN, VERIFIED, isDoubtful } from "./pose.js";
import { state } from "./state.js";

export const FONT = '12px system-ui, "Segoe UI", Roboto, "Liberation Sans", sans-serif';
export const DOUBT_COLOUR = "#ffc23d";
const OUTLINE = "#000c";

/** `places` holds each point's place on the canvas, or null for one that is not drawn. */
export function drawEdges(context, pose, places, width = 1.5) {
  context.save();
  context.lineWidth = width;
  state.slots.forEach((slot, from) => {
    for (const to of slot.joined.filter((to) => places[from] && places[to])) {
      context.globalAlpha = pose[from].visible && pose[to].visible ? 0.75 : 0.25;
      stroke(context, [places[from], places[to]], slot.animalColour);
    }
  });
  context.restore();
}

export function stroke(context, places, colour) {
  context.beginPath();
  places.forEach((place) => context.lineTo(...place));
  context.strokeStyle = colour;
  context.stroke();
}

export function shape(context, [x, y], source, radius) {
  context.beginPath();
  if (source === HUMAN) {
    context.rect(x - 0.9 * radius, y - 0.9 * radius, 1.8 * radius, 1.8 * radius);
  } else if (source === VERIFIED) {
    const reach = 1.3 * radius;
    [
      [reach, 0],
      [0, reach],
      [-reach, 0],
      [0, -reach],
    ].forEach(([u, v]) => context.lineTo(x + u, y + v));
    context.closePath();
  } else {
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
}

export function drawPoint(context, place, point, colour, radius) {
  shape(context, place, point.source, radius);
  if (point.visible) {
    Object.assign(context, { fillStyle: colour, strokeStyle: OUTLINE, lineWidth: 2 });
    context.stroke();
    context.fill();
  } else {
    Object.assign(context, { strokeStyle: colour, lineWidth: 1 });
    context.stroke();
  }
  if (isDoubtful(point)) drawRing(context, place, radius + 5, DOUBT_COLOUR, [3, 3]);
}

export function drawRing(context, [x, y], radius, colour, dashes = []) {
  context.save();
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: "#0008", lineWidth: 3.5 }).stroke();
  context.setLineDash(dashes);
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.5 }).stroke();
  context.restore();
}

export function drawText(context, [x, y], text) {
  Object.assign(context, { font: FONT, textBaseline: "middle", fillStyle: "#000b" });
  context.beginPath();
  context.roundRect(x - 2, y - 9, context.measureText(text).width + 8, 18, 4);
  context.fill();
  context.fillStyle = "#fff";
  context.fillText(text, x + 2, y + 1);
}
