// The whole recording at a glance: confidence, doubt, and the frames that a person has done.

import { $, clamp, freshContext, number } from "./dom.js";
import { FONT, shape } from "./drawing.js";
import { goTo } from "./navigation.js";
import { HUMAN, VERIFIED } from "./pose.js";
import { onUpdate, state, update } from "./state.js";

const [MARKS_Y, CHART_TOP, CHART_HEIGHT, EDGE] = [6, 14, 38, 6];
const SNAP_PX = 5;
const COLOURS = {
  ground: "#0b0d10",
  confidence: "#2f4658",
  doubtful: "#e69f00",
  human: "#e4e8ee",
  verified: "#2fc79c",
  muted: "#97a1af",
  range: "#56b4e944",
};

const span = () => $("timeline").clientWidth - 2 * EDGE;
const leftOf = (frame) => EDGE + (frame / state.shown.recording.count) * span();
const labelledHere = () =>
  state.project.labelled.filter(({ recording }) => recording === state.shown.recording.name);

export function startTimeline() {
  const canvas = $("timeline");
  let anchor = null;
  const drag = (event) => {
    const frame = frameUnder(event);
    if (anchor !== null) setRange(anchor, frame);
    goTo(frame);
  };
  canvas.onpointerdown = (event) => {
    if (!state.shown) return;
    canvas.setPointerCapture(event.pointerId);
    anchor = event.shiftKey ? frameUnder(event) : null;
    drag(event);
  };
  canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && drag(event);
  onUpdate(draw);
}

export function setRange(one, other) {
  update({ range: { first: Math.min(one, other), last: Math.max(one, other) } });
}

function frameUnder({ offsetX, offsetY }) {
  const { count } = state.shown.recording;
  const away = ({ frame }) => Math.abs(leftOf(frame + 0.5) - offsetX);
  const [mark] = labelledHere().sort((a, b) => away(a) - away(b));
  if (mark && offsetY < CHART_TOP && away(mark) < SNAP_PX) return mark.frame;
  return clamp(Math.floor(((offsetX - EDGE) / span()) * count), 0, count - 1);
}

function draw() {
  if (!state.shown || state.view !== "frames") return;
  const { context } = freshContext($("timeline"));
  const bar = (first, stop, share, colour) => {
    const [left, height] = [Math.floor(leftOf(first)), share * CHART_HEIGHT];
    context.fillStyle = colour;
    const width = Math.max(Math.floor(leftOf(stop)) - left, 1);
    context.fillRect(left, CHART_TOP + CHART_HEIGHT - height, width, height);
  };
  bar(0, state.shown.recording.count, 1, COLOURS.ground);
  if (state.timeline) drawChart(bar);
  if (state.range) bar(state.range.first, state.range.last + 1, 1, COLOURS.range);
  drawMarks(context);
  drawScale(context);
  context.fillStyle = "#fff";
  context.fillRect(leftOf(state.shown.frame + 0.5) - 1, CHART_TOP - 2, 2, CHART_HEIGHT + 4);
}

/** Doubt is drawn by its root, or one point in thirty would not be seen. */
function drawChart(bar) {
  const { starts, confidence, doubtful } = state.timeline;
  const stop = (bin) => starts[bin + 1] ?? state.shown.recording.count;
  starts.forEach((start, bin) => bar(start, stop(bin), confidence[bin] ?? 0, COLOURS.confidence));
  starts.forEach((start, bin) => {
    if (doubtful[bin]) bar(start, stop(bin), Math.sqrt(doubtful[bin]), COLOURS.doubtful);
  });
}

/** A frame that is done only in part is hollow. */
function drawMarks(context) {
  for (const { frame, missing, verified } of labelledHere()) {
    const colour = verified ? COLOURS.verified : COLOURS.human;
    shape(context, [leftOf(frame + 0.5), MARKS_Y], verified ? VERIFIED : HUMAN, 3.5);
    Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 1 });
    if (missing) context.stroke();
    else context.fill();
  }
}

function drawScale(context) {
  const { count } = state.shown.recording;
  const least = Math.max(1, (count * 90) / span());
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  Object.assign(context, { font: FONT.replace("12", "10"), fillStyle: COLOURS.muted });
  for (let frame = 0; frame < count && leftOf(frame + 0.5) < span() - 30; frame += step) {
    const left = Math.floor(leftOf(frame + 0.5));
    context.fillRect(left, CHART_TOP + CHART_HEIGHT, 1, 4);
    context.fillText(number(frame), left + 3, CHART_TOP + CHART_HEIGHT + 13);
  }
}
