// @ts-check
// The contact sheet: a screenful of likely frames, accepted at once after the bad are clicked out.

import { get } from "./api.js";
import { $, clamp, counted, element, number, whenChanged } from "./dom.js";
import { frameBody } from "./edits.js";
import { animalsOf, makeSlots, poseOf, trackedPoints } from "./pose.js";
import { save } from "./saving.js";
import { drawTile } from "./sheet-tile.js";
import { isSamePlace, isTracked, onUpdate, state, update, waitForLook } from "./state.js";
import { report } from "./toasts.js";
import { open } from "./worklist.js";

/**
 * @typedef {import("./state.js").FramePose & { crops: any[], canvas: HTMLCanvasElement,
 *   button: HTMLButtonElement }} Tile
 */

const GAP = 6;
const MOST_TILES = 120;

/** @type {Tile[] | null} null while a sheet is on its way */
let tiles = null;
/** @type {string | null} the project's version for which every tile is drawn */
let drawnFor = null;
/** @type {number | null} */
let rows = null;
/** @type {number | null} */
let cursor = null;
let columns = 1;
let latest = 0;

export const canAccept = () =>
  tiles?.length > 0 && drawnFor === state.status.version && state.looked && !state.unsent.length;

/** @param {Tile} tile */
const isLeftOut = (tile) => state.leftOut.some((place) => isSamePlace(place, tile));

export function startSheet() {
  const reload = whenChanged((view) => view === "sheet" && loadSheet());
  onUpdate(() => {
    if (!state.status || state.offline) return;
    reload(state.view, state.status.version);
    if (state.view === "sheet") showSheet();
  });
}

/** @param {number} by */
export function resizeTiles(by) {
  rows = clamp(rows - by, 1, 8);
  loadSheet();
}

/** Lay out as many tiles as fit on the screen, for nothing may be accepted that was not seen. */
function layOut() {
  const [grid, count] = [$("tiles"), animalsOf(state.shown?.points ?? state.project).length];
  const across = count < 3 ? Math.max(count, 1) : Math.ceil(Math.sqrt(count));
  const aspect = across / Math.ceil(Math.max(count, 1) / across);
  rows ??= count > 1 ? 4 : 3;
  const height = (grid.clientHeight - GAP * (rows - 1)) / rows;
  const fitting = Math.round(grid.clientWidth / (height * aspect + GAP));
  columns = clamp(fitting, 1, Math.floor(MOST_TILES / rows));
  grid.style.gridTemplate = `repeat(${rows}, minmax(0, 1fr)) / repeat(${columns}, minmax(0, 1fr))`;
  return across;
}

async function loadSheet() {
  const [mine, { version }] = [++latest, state.status];
  tiles = cursor = drawnFor = null;
  $("tiles").replaceChildren();
  update();
  try {
    const across = layOut();
    const found = await get("sheet", { count: rows * columns });
    if (mine !== latest) return;
    found.sort((a, b) => a.recording.localeCompare(b.recording) || a.frame - b.frame);
    tiles = found.map(makeTile);
    $("tiles").replaceChildren(...tiles.map(({ button }) => button));
    update();
    for (const tile of tiles) {
      await drawTile(tile, across);
      if (mine !== latest || state.view !== "sheet") return;
    }
    drawnFor = version;
    waitForLook();
  } catch (error) {
    report(error);
  }
}

/** @returns {Tile} */
function makeTile({ recording, frame, crops, points }) {
  const several = state.project.recordings.length > 1;
  const caption = `${several ? `${recording} · ` : ""}${number(frame)}`;
  const [canvas, slots] = [element("canvas"), makeSlots(points)];
  const button = element("button", { className: "tile" }, canvas, element("span", {}, caption));
  const pose = poseOf(points, 0, slots);
  const tile = { recording, frame, version: points.version, slots, pose, crops, canvas, button };
  button.onclick = (event) => (event.shiftKey ? openTile(tile) : toggleTile(tile));
  return tile;
}

export function toggleTile(tile = tiles?.[cursor]) {
  if (!tile) return;
  const others = state.leftOut.filter((place) => !isSamePlace(place, tile));
  const { recording, frame } = tile;
  update({ leftOut: isLeftOut(tile) ? others : [...others, { recording, frame }] });
}

export function openTile(tile = tiles?.[cursor]) {
  if (!tile) return;
  update({ view: "frames" });
  open({ recording: tile.recording, frame: tile.frame });
}

/** @param {number} right @param {number} down */
export function moveCursor(right, down) {
  if (!tiles?.length) return;
  cursor = cursor === null ? 0 : clamp(cursor + right + down * columns, 0, tiles.length - 1);
  update();
}

export async function acceptSheet() {
  const good = tiles.filter((tile) => !isLeftOut(tile));
  const frames = good.map((tile) => frameBody(tile, trackedPoints(tile.pose)));
  const [rejected, sent] = [state.leftOut, latest];
  drawnFor = null; // A second press must not send it again.
  const description = `Accept ${counted(frames.length, "frame")} of the contact sheet`;
  if (await save({ route: "verify", body: { frames, rejected }, description })) {
    update({ leftOut: state.leftOut.filter((place) => !rejected.includes(place)) });
  } else if (sent === latest && state.view === "sheet") {
    loadSheet();
  }
}

function showSheet() {
  tiles?.forEach((tile, index) => {
    tile.button.ariaPressed = String(isLeftOut(tile));
    tile.button.ariaCurrent = String(index === cursor);
  });
  const good = tiles?.filter((tile) => !isLeftOut(tile)).length ?? 0;
  $("sheet-accept").textContent = `Accept ${counted(good, "frame")}`;
  const whole = state.project.labelled.filter(({ missing }) => !missing).length;
  const tally = element("b", {}, `${counted(whole, "frame")} in the training set. `);
  $("sheet-note").replaceChildren(tally, sheetAdvice());
}

function sheetAdvice() {
  if (!isTracked()) return "Candidates appear here after Track all.";
  if (!tiles) return "Choosing candidates…";
  return tiles.length
    ? "Click out each frame that has a wrong point, then accept the rest. Hollow points count as hidden."
    : "No unchecked frame is free of doubt. Correct some from Check, and Track all again.";
}
