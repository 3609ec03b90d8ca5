// @ts-check
// The moments at which two animals' names may have been exchanged, with their crops on both sides.

import { get } from "./api.js";
import { clamp, counted, element, freshContext, number, percent, whenChanged } from "./dom.js";
import { fetchImage } from "./loading.js";
import { firstLook, recordingCalled } from "./navigation.js";
import { save } from "./saving.js";
import { isTracked, onUpdate, state, update, waitForLook } from "./state.js";
import { report, toast } from "./toasts.js";
import { open } from "./worklist.js";

/**
 * @typedef {{ frame: number, centre: [number, number] }} Sighting
 * @typedef {{ individual: string, sighting: Sighting, points: [number, number][] }} View
 * @typedef {{ recording: string, frame: number, doubt: number, before: View[], after: View[] }} Moment
 */

const CROP_REACH = 1.7; // times the animal's own, so that its neighbour shows too
const LEAST_REACH_PX = 24;

/** @type {Moment[] | null} null while the list is on its way */
let moments = null;
let cursor = 0;
/** @type {Moment | null} the one whose crops are all on screen */
let drawn = null;
let latest = 0;

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const current = () => moments?.[cursor] ?? null;

export const canAnswer = () => drawn !== null && drawn === current() && state.looked;

export function startIdentities() {
  const reload = whenChanged(() => state.view === "identities" && load().catch(report));
  const [list, show] = [whenChanged(fillRows), whenChanged(showMoment)];
  onUpdate(() => {
    reload(state.view, state.status?.version);
    if (state.view !== "identities") return;
    list(moments, cursor);
    show(current());
  });
}

async function load() {
  const mine = ++latest;
  moments = null;
  update();
  const found = await get("identities");
  if (mine !== latest) return;
  [moments, cursor] = [found, 0];
  update();
}

/** @param {number} by */
export function stepMoment(by) {
  cursor = clamp(cursor + by, 0, Math.max((moments?.length ?? 0) - 1, 0));
  update();
}

export async function openMoment() {
  const moment = current();
  if (!moment) return;
  update({ view: "frames" });
  await open({ recording: moment.recording, frame: moment.before[0].sighting.frame });
}

/**
 * The answer names the animals that were seen by their positions, so it holds whatever has
 * changed on the server since.
 * @param {boolean} exchanged
 */
export async function answerMoment(exchanged) {
  const moment = drawn;
  if (!moment) return;
  const [[before], [after]] = [moment.before, moment.after];
  const same = (before.individual === after.individual) !== exchanged;
  drawn = null; // so that a second press cannot send it again
  const body = { recording: moment.recording, before: before.sighting, after: after.sighting };
  const description = `Answer on the names at frame ${number(moment.frame)} of ${moment.recording}`;
  const answer = await save({ route: "identity", body: { ...body, same }, description });
  if (answer) {
    const frames = counted(answer.renamed, "frame");
    toast(answer.renamed ? `Names changed in ${frames}.` : "Names confirmed.");
  } else {
    drawn = moment;
  }
  update();
}

function fillRows() {
  part("moment-note").textContent = note();
  part("moment-rows").replaceChildren(...(moments ?? []).map(row));
  part("moment-rows").children[cursor]?.scrollIntoView({ block: "nearest" });
}

function note() {
  if (!isTracked()) return "Moments of doubt are listed here after Track all.";
  if (!moments) return "Looking for moments of doubt…";
  return moments.length
    ? "Where names may have been exchanged, with the chance that they were."
    : "No name is in doubt.";
}

/** @param {Moment} moment @param {number} index */
function row(moment, index) {
  const where = `${moment.recording} · ${namesIn(moment).join(", ")}`;
  const chance = percent(moment.doubt);
  const button = element(
    "button",
    { onclick: () => stepMoment(index - cursor), ariaCurrent: index === cursor, title: where },
    element(
      "span",
      { className: "name" },
      `Frame ${number(moment.frame)}`,
      element("small", {}, where),
    ),
    element("small", { className: "doubtful" }, chance),
  );
  return element("li", {}, button);
}

/** @param {Moment} moment */
const namesIn = ({ before, after }) =>
  [...new Set([...before, ...after].map(({ individual }) => individual))].sort();

/** @param {Moment | null} moment */
async function showMoment(moment) {
  drawn = null;
  part("moment").hidden = !moment;
  if (!moment) return;
  const cells = namesIn(moment).flatMap((name) =>
    [moment.before, moment.after].map((views, side) => {
      const view = views.find(({ individual }) => individual === name);
      const when = view ? `frame ${number(view.sighting.frame)}` : "not in sight";
      const caption = element(
        "figcaption",
        {},
        element("b", {}, name),
        ` ${["before", "after"][side]}, ${when}`,
      );
      const canvas = element("canvas");
      return { view, canvas, figure: element("figure", {}, canvas, caption) };
    }),
  );
  part("moment-crops").replaceChildren(...cells.map(({ figure }) => figure));
  // One scale for all the crops, since an animal's size helps to tell it from another.
  const reach = Math.max(LEAST_REACH_PX, ...[...moment.before, ...moment.after].map(reachOf));
  try {
    await Promise.all(
      cells.map(({ view, canvas }) => view && drawCrop(canvas, moment.recording, view, reach)),
    );
  } catch (error) {
    return report(error);
  }
  if (moment !== current()) return;
  drawn = moment;
  waitForLook();
}

/** @param {View} view */
const reachOf = ({ sighting: { centre }, points }) =>
  CROP_REACH * Math.max(...points.map(([x, y]) => Math.hypot(x - centre[0], y - centre[1])));

/** @param {HTMLCanvasElement} canvas @param {string} recording @param {View} view @param {number} reach */
async function drawCrop(canvas, recording, { individual, sighting, points }, reach) {
  const look = { ...state.look, ...firstLook(await recordingCalled(recording)) };
  const image = await fetchImage(recording, sighting.frame, look);
  const { context, width, height } = freshContext(canvas);
  const scale = Math.min(width, height) / (2 * reach);
  context.translate(width / 2, height / 2);
  context.scale(scale, scale);
  context.translate(-sighting.centre[0], -sighting.centre[1]);
  context.drawImage(image, -0.5, -0.5);
  image.close();
  const { individuals, animalColours } = state.project;
  const index = Math.max((state.shown?.points.individuals ?? individuals).indexOf(individual), 0);
  Object.assign(context, {
    fillStyle: animalColours[index % animalColours.length],
    lineWidth: 1 / scale,
  });
  for (const [x, y] of points) {
    context.beginPath();
    context.arc(x, y, 3.5 / scale, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }
}
