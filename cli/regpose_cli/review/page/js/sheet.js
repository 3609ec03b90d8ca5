// The contact sheet: a screenful of likely frames, accepted at once after the bad are clicked out.

import { get } from "./api.js";
import { $, clamp, counted, element, number, whenChanged } from "./dom.js";
import { drawTile } from "./sheet-tile.js";
import { named, poseOf, seenPoints } from "./pose.js";
import { save } from "./saving.js";
import { onUpdate, state, update } from "./state.js";
import { animals } from "./edits.js";
import { report } from "./toasts.js";
import { isTracked, open } from "./worklist.js";

const GAP = 6;
const MOST_TILES = 120;

let tiles = null; // null while a sheet is on its way
let rows = null;
const leftOut = new Set(); // marks outlast a look at one frame, or a change of size
let cursor = null;
let columns = 1;
let latest = 0;

export const sheetIsReady = () => tiles?.length > 0 && tiles.every(({ drawn }) => drawn);

export function startSheet() {
  const reload = whenChanged((view) => view === "sheet" && loadSheet());
  onUpdate(() => {
    reload(state.view);
    if (state.view === "sheet") showSheet();
  });
}

export function resizeTiles(by) {
  rows = clamp(rows - by, 1, 8);
  loadSheet();
}

/** As many tiles as fit on the screen, for nothing may be accepted that was not seen. */
function layOut() {
  const [grid, count] = [$("tiles"), animals().length];
  const across = count < 3 ? Math.max(count, 1) : Math.ceil(Math.sqrt(count));
  const aspect = across / Math.ceil(Math.max(count, 1) / across);
  rows ??= count > 1 ? 4 : 3;
  const height = (grid.clientHeight - GAP * (rows - 1)) / rows;
  columns = clamp(
    Math.round(grid.clientWidth / (height * aspect + GAP)),
    1,
    Math.floor(MOST_TILES / rows),
  );
  grid.style.gridTemplate = `repeat(${rows}, minmax(0, 1fr)) / repeat(${columns}, minmax(0, 1fr))`;
  return across;
}

export async function loadSheet() {
  const mine = ++latest;
  [tiles, cursor] = [null, null];
  $("tiles").replaceChildren();
  $("sheet-view").hidden = false; // it has no size otherwise
  update();
  try {
    const across = layOut();
    const found = await get("sheet", { count: rows * columns });
    if (mine !== latest) return;
    found.sort((a, b) => a.recording.localeCompare(b.recording) || a.frame - b.frame);
    tiles = found.map(makeTile);
    $("tiles").replaceChildren(...tiles.map(({ button }) => button));
    for (const tile of tiles) {
      await drawTile(tile, across);
      if (mine !== latest) return;
      tile.drawn = true;
      update();
    }
    update();
  } catch (error) {
    report(error);
  }
}

function makeTile(found) {
  const several = state.project.recordings.length > 1;
  const caption = `${several ? `${found.recording} · ` : ""}${number(found.frame)}`;
  const [canvas, id] = [element("canvas"), `${found.frame}/${found.recording}`];
  const button = element("button", { className: "tile" }, canvas, element("span", {}, caption));
  const tile = { ...found, canvas, button, pose: poseOf(found.points, 0), id };
  tile.rejected = leftOut.has(id);
  button.onclick = (event) => (event.shiftKey ? openTile(tile) : toggleTile(tile));
  return tile;
}

export function toggleTile(tile = tiles?.[cursor]) {
  if (!tile) return;
  tile.rejected = !leftOut.delete(tile.id);
  if (tile.rejected) leftOut.add(tile.id);
  update();
}

export function openTile(tile = tiles?.[cursor]) {
  if (!tile) return;
  update({ view: "frames" });
  open({ recording: tile.recording, frame: tile.frame });
}

export function moveCursor(right, down) {
  if (!tiles?.length) return;
  cursor = cursor === null ? 0 : clamp(cursor + right + down * columns, 0, tiles.length - 1);
  update();
}

export async function acceptSheet() {
  const judged = tiles;
  const place = ({ recording, frame }) => ({ recording, frame });
  const frames = judged
    .filter(({ rejected }) => !rejected)
    .map((tile) => ({ ...place(tile), points: seenPoints(tile.pose).map(named) }));
  const rejected = judged.filter(({ rejected }) => rejected).map(place);
  tiles = null; // so that a second press cannot send it again
  if (await save("verify", { frames, rejected })) return loadSheet();
  tiles = judged;
  update();
}

function showSheet() {
  tiles?.forEach(({ button, rejected }, index) => {
    button.ariaPressed = rejected;
    button.ariaCurrent = index === cursor;
  });
  const good = tiles?.filter(({ rejected }) => !rejected).length ?? 0;
  $("sheet-accept").textContent = `Accept ${counted(good, "frame")}`;
  const whole = state.project.labelled.filter(({ missing }) => !missing).length;
  const tally = element("b", {}, `${counted(whole, "frame")} in the training set. `);
  $("sheet-note").replaceChildren(tally, sheetAdvice());
}

function sheetAdvice() {
  if (!isTracked()) return "Candidates appear here after Track all.";
  if (!tiles) return "Choosing candidates…";
  if (!tiles.length)
    return "No unchecked frame is free of doubt. Correct some from the queue, and Track all again.";
  return "Click out each frame that has a wrong point, then accept the rest. Hollow points count as hidden.";
}
