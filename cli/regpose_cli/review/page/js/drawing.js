// Marks on a canvas. A mark's shape tells its source, and its colour tells its keypoint. With
// several animals, that colour is the core of a mark in the animal's colour.

import { HUMAN, VERIFIED, isDoubtful } from "./pose.js";

export const FONT = '12px system-ui, "Segoe UI", Roboto, "Liberation Sans", sans-serif';
export const DOUBT_COLOUR = "#ffc23d";
const OUTLINE = "#000c";
const LEAST_WITH_CORE = 3; // the radius of a mark

/** `places` holds each point's place on the canvas, or null for one that is not drawn. */
export function drawEdges(context, slots, pose, places, width = 1.5) {
  context.save();
  context.lineWidth = width;
  slots.forEach((slot, from) => {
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

export function drawPoint(context, place, point, slot, radius) {
  const colour = slot.isOneOfSeveral ? slot.animalColour : slot.colour;
  const hasCore = slot.isOneOfSeveral && radius >= LEAST_WITH_CORE;
  if (hasCore) radius += 2;
  shape(context, place, point.source, radius);
  if (point.visible) {
    Object.assign(context, { fillStyle: colour, strokeStyle: OUTLINE, lineWidth: 2 });
    context.stroke();
    context.fill();
  } else {
    Object.assign(context, { strokeStyle: colour, lineWidth: 1 });
    context.stroke();
  }
  if (hasCore && point.visible) {
    shape(context, place, point.source, 0.55 * radius);
    Object.assign(context, { fillStyle: slot.colour, lineWidth: 1 });
    context.stroke();
    context.fill();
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
