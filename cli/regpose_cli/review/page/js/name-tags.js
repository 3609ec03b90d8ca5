// @ts-check
// Names on the canvas, placed so that none covers another.

import { clamp } from "./dom.js";
import { FONT, stroke } from "./drawing.js";

/**
 * @typedef {{ left: number, top: number, width: number, height: number }} Box
 * @typedef {object} Tag
 * @property {string} text
 * @property {number[]} anchor the spot on the canvas that it names
 * @property {string} [colour] of an animal's name; a keypoint's is white on black
 */

const [HEIGHT, PADDING, MARK_PX] = [18, 4, 6];
const GAPS = [13, 28, 46, 68]; // between the anchor and the tag, in the order in which they are tried
const DIRECTIONS = [0, 4, 6, 2, 7, 1, 5, 3].map((eighth) => (eighth * Math.PI) / 4);

/** @param {Box} a @param {Box} b */
const overlap = (a, b) =>
  a.left < b.left + b.width + 1 &&
  b.left < a.left + a.width + 1 &&
  a.top < b.top + b.height + 1 &&
  b.top < a.top + a.height + 1;

/**
 * Draw the tags, the first with the first choice of place. They avoid the marks where they can,
 * and one that finds no room is left out.
 * @param {CanvasRenderingContext2D} context @param {Tag[]} tags @param {number[][]} marks
 */
export function drawTags(context, tags, marks) {
  const { clientWidth, clientHeight } = context.canvas;
  const isInView = (/** @type {Box} */ { left, top, width, height }) =>
    left >= 0 && top >= 0 && left + width <= clientWidth && top + height <= clientHeight;
  const side = 2 * MARK_PX;
  const marked = marks.map(([x, y]) => ({
    left: x - MARK_PX,
    top: y - MARK_PX,
    width: side,
    height: side,
  }));
  /** @type {[Tag, Box][]} */
  const placed = [];
  context.save();
  Object.assign(context, { font: FONT, textBaseline: "middle", lineWidth: 1 });
  for (const tag of tags) {
    const width = context.measureText(tag.text).width + 2 * PADDING;
    const free = boxesAround(tag.anchor, width).filter(
      (box) => isInView(box) && !placed.some(([, other]) => overlap(box, other)),
    );
    const box = free.find((box) => !marked.some((mark) => overlap(box, mark))) ?? free[0];
    if (box) placed.push([tag, box]);
  }
  placed.forEach(([tag, box]) => drawLeader(context, tag, box));
  placed.forEach(([tag, box]) => drawTag(context, tag, box));
  context.restore();
}

/** @param {number[]} anchor @param {number} width @returns {Box[]} */
function boxesAround([x, y], width) {
  return GAPS.flatMap((gap) =>
    DIRECTIONS.map((angle) => {
      const [right, down] = [Math.cos(angle), Math.sin(angle)];
      const left = x + gap * right + ((Math.round(right) - 1) * width) / 2;
      const top = y + gap * down + ((Math.round(down) - 1) * HEIGHT) / 2;
      return { left, top, width, height: HEIGHT };
    }),
  );
}

/** @param {CanvasRenderingContext2D} context @param {Tag} tag @param {Box} box */
function drawLeader(context, { anchor: [x, y], colour }, { left, top, width, height }) {
  const end = [clamp(x, left, left + width), clamp(y, top, top + height)];
  stroke(context, [[x, y], end], colour ?? "#fff9");
}

/** @param {CanvasRenderingContext2D} context @param {Tag} tag @param {Box} box */
function drawTag(context, { text, colour }, { left, top, width, height }) {
  context.fillStyle = colour ?? "#000b";
  context.beginPath();
  context.roundRect(left, top, width, height, 4);
  context.fill();
  context.fillStyle = colour ? "#000" : "#fff";
  context.fillText(text, left + PADDING, top + height / 2 + 1);
}
