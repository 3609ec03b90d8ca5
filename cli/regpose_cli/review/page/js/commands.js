// Everything that the page can do. Keys, buttons and the list under `?` all come from here.

import { arena, stepArena } from "./arena-store.js";
import * as tools from "./arena-tools.js";
import { fit, pan, zoom } from "./camera.js";
import { adjust, chooseNext } from "./display.js";
import { $ } from "./dom.js";
import * as edits from "./edits.js";
import { askExport } from "./export-dialog.js";
import { showHelp } from "./help-dialog.js";
import * as identities from "./identities.js";
import { askNames } from "./names-dialog.js";
import { goTo, setLook, step, stepRecording, togglePlaying } from "./navigation.js";
import { select, selectNext } from "./point-list.js";
import { cancelDrag, nudge, placeInMiddle } from "./pointer.js";
import { TRACKED, animalsOf, currentPose, isDoubtful, isGiven, pointToPlace } from "./pose.js";
import * as sheet from "./sheet.js";
import { state, update } from "./state.js";
import { loadSuggestions, send } from "./sync.js";
import { setRange } from "./timeline.js";
import { clearToasts } from "./toasts.js";
import * as worklist from "./worklist.js";

const selectedPoint = () => currentPose()[state.selected];
const hasSlots = () => state.slots.length > 0;
const inHand = () => edits.pointInHand() !== null;
const movable = () =>
  edits.canEdit() && Boolean(selectedPoint()?.position) && !selectedPoint().lacksDepth;
const isVolume = () => Boolean(state.shown.recording.depth);
const idle = () => !state.status?.job || state.status.job.kind === "improve"; // That gives way.
const ready = () =>
  idle() &&
  (state.project.discovers || state.project.hasModel || state.project.labelled.length > 0);

const command = (title, keys, run, more = {}) => ({
  title,
  keys: keys ? keys.split(" ") : [],
  run,
  ...more,
});
const edit = (title, keys, run, when) =>
  command(title, keys, run, { edits: true, when: () => edits.canEdit() && when() });
const held = (title, keys, run, when) => command(title, keys, run, { when, repeats: true });
const toggle = (title, keys, name) =>
  command(title, keys, () => update({ show: { ...state.show, [name]: !state.show[name] } }), {
    pressed: () => state.show[name],
  });
const choice = (title, keys, name, value) =>
  command(title, keys, () => update({ [name]: value, playing: false }), {
    pressed: () => state[name] === value,
  });

/** Four commands that differ only in direction; `keys` go left, right, up, down. */
function fourWays(name, title, keys, run, when) {
  const ways = [
    [-1, 0],
    [1, 0],
    [0, -1],
    [0, 1],
  ];
  return Object.fromEntries(
    keys.split(" ").map((key, i) => [`${name}${i}`, held(title, key, () => run(...ways[i]), when)]),
  );
}

function verifyAndNext() {
  edits.verify();
  return worklist.openNext();
}

function nudgeDeeper(slices) {
  nudge(0, 0, slices);
  select(state.selected);
}

function letGo() {
  cancelDrag();
  clearToasts();
  update({ selected: null, range: null });
}

/** The Arena view has a history of its own, so that no label is taken back from there. */
function history(direction, title, keys) {
  const inArena = () => state.view === "arena";
  const hasStep = () =>
    inArena()
      ? arena[direction === "undo" ? "earlier" : "later"].length
      : state.status?.[direction] || state.unsent.length;
  return command(title, keys, () => (inArena() ? stepArena : edits.stepHistory)(direction), {
    when: () => !state.offline && !state.dragged && Boolean(hasStep()),
  });
}

const tool = (title, keys, name) =>
  command(title, keys, () => tools.takeTool(name), {
    when: tools.isReady,
    pressed: () => tools.hand.tool === name,
  });

function leaveArena() {
  if (tools.hand.tool || tools.hasSelection()) tools.takeTool(null);
  else update({ view: "frames" });
}

/** By the heading that they have under `?`. A group with a `view` works only there. */
export const GROUPS = [
  {
    title: "Points",
    view: "frames",
    mouse: [
      ["Place the point that is asked for", "click"],
      ["Move a point", "drag"],
      ["Put the selected point here", "right click"],
    ],
    commands: {
      verifyAndNext: edit("Verify the frame and go on", "Enter", verifyAndNext, edits.canVerify),
      verifyFrame: edit(
        "Verify the frame and stay",
        "Shift+V",
        () => edits.verify(),
        edits.canVerify,
      ),
      verifyPoint: edit(
        "Verify the point",
        "V",
        () => edits.verify([state.selected]),
        () => edits.canVerify() && selectedPoint()?.source === TRACKED,
      ),
      hide: edit("Mark as hidden, or visible again", "H", edits.toggleHidden, inHand),
      hideAnimal: edit("Hide the rest of this animal", "Shift+H", edits.hideAnimal, inHand),
      withdraw: edit(
        "Remove the label",
        "Delete Backspace",
        () => edits.withdraw(state.selected),
        () => state.selected !== null && isGiven(selectedPoint()),
      ),
      placeInMiddle: edit(
        "Place it at the crosshair",
        "Q",
        placeInMiddle,
        () => pointToPlace(currentPose()) !== null,
      ),
      previousPoint: held(
        "Select the previous or next point",
        "ArrowUp",
        () => selectNext(-1),
        hasSlots,
      ),
      nextPoint: held(
        "Select the previous or next point",
        "ArrowDown",
        () => selectNext(1),
        hasSlots,
      ),
      nextDoubt: command("Select the next doubtful point", "D", () => selectNext(1, isDoubtful)),
      ...fourWays("nudge", "Nudge by a pixel", "J L I K", nudge, movable),
      letGo: command("Deselect, and close messages", "Escape", letGo),
    },
  },
  {
    title: "Swaps",
    view: "frames",
    mouse: [["Mark a range on the timeline", "Shift+drag"]],
    commands: {
      rangeStart: command("Start or end the range here", "[", () =>
        setRange(
          state.shown.frame,
          Math.max(state.range?.last ?? state.shown.recording.count - 1, state.shown.frame),
        ),
      ),
      rangeEnd: command("Start or end the range here", "]", () =>
        setRange(Math.min(state.range?.first ?? 0, state.shown.frame), state.shown.frame),
      ),
      clearRange: command("Clear the range", "", () => update({ range: null })),
      swapSides: edit(
        "Swap left and right",
        "X",
        edits.swapSides,
        () => state.project.sides.length > 0,
      ),
      swapAnimals: edit(
        "Swap two animals",
        "Shift+X",
        edits.swapAnimals,
        () => animalsOf(state.shown.points).length > 1,
      ),
    },
  },
  {
    title: "Volumes",
    view: "frames",
    commands: {
      sliceUp: held("Previous or next slice", ",", () => adjust("z", -1), isVolume),
      sliceDown: held("Previous or next slice", ".", () => adjust("z", 1), isVolume),
      raisePoint: held(
        "Take the point there too",
        "<",
        () => nudgeDeeper(-1),
        () => isVolume() && movable(),
      ),
      sinkPoint: held(
        "Take the point there too",
        ">",
        () => nudgeDeeper(1),
        () => isVolume() && movable(),
      ),
      projection: command("Slice or projections", "Z", () => chooseNext("projection"), {
        when: isVolume,
      }),
    },
  },
  {
    title: "Frames",
    view: "frames",
    commands: {
      play: command("Play or pause", "Space", togglePlaying),
      stepBack: held("Step one frame", "ArrowLeft", () => step(-1)),
      stepOn: held("Step one frame", "ArrowRight", () => step(1)),
      leapBack: held("Step ten", "Shift+ArrowLeft", () => step(-10)),
      leapOn: held("Step ten", "Shift+ArrowRight", () => step(10)),
      first: command("First or last frame", "Home", () => goTo(0)),
      last: command("First or last frame", "End", () => goTo(state.shown.recording.count - 1)),
      goTo: command("Go to a frame number", "G", () => $("frame-number").select()),
      next: command("Next frame of the list", "N", worklist.openNext),
      back: command("Back to the one before", "P", worklist.goBack),
      listToLabel: choice("List frames to label, or to check", "1", "list", "label"),
      listDoubtful: choice("List frames to label, or to check", "2", "list", "queue"),
      suggestMore: command("Suggest five more to label", "Shift+N", () =>
        send("suggestions").then(loadSuggestions),
      ),
      previousRecording: command("Another recording", "PageUp", () => stepRecording(-1)),
      nextRecording: command("Another recording", "PageDown", () => stepRecording(1)),
    },
  },
  {
    title: "Project",
    commands: {
      undo: history("undo", "Undo", "Ctrl+Z"),
      redo: history("redo", "Redo", "Ctrl+Shift+Z Ctrl+Y"),
      trackAll: command("Track all", "Shift+T", () => send("track"), {
        when: ready,
      }),
      export: command("Export", "E", askExport, { when: () => ready() && !state.offline }),
      stop: command("Stop tracking or exporting", "Shift+Q", () => send("stop"), {
        when: () => Boolean(state.status?.job),
      }),
      editNames: command("Edit the skeleton", "Shift+S", askNames),
      showIdentities: choice("Names that are in doubt", "3", "view", "identities"),
      showSheet: choice("Contact sheet, or back to the frames", "C", "view", "sheet"),
      showArena: choice("Arena and zones", "4", "view", "arena"),
      showProject: choice("All the recordings", "R", "view", "project"),
      help: command("These keys", "?", () => showHelp(GROUPS)),
    },
  },
  {
    title: "Identities",
    view: "identities",
    commands: {
      confirmNames: command("The names are right", "Enter", () => identities.answerMoment(false), {
        when: identities.canAnswer,
      }),
      swapNames: command("They were exchanged", "X", () => identities.answerMoment(true), {
        when: identities.canAnswer,
      }),
      previousMoment: held("Previous or next moment", "ArrowUp", () => identities.stepMoment(-1)),
      nextMoment: held("Previous or next moment", "ArrowDown", () => identities.stepMoment(1)),
      openMoment: command("Open it among the frames", "O", identities.openMoment),
      leaveIdentities: choice("Back to the frames", "3 Escape", "view", "frames"),
    },
  },
  {
    title: "Arena",
    view: "arena",
    commands: {
      drawCorners: tool("Click the floor's corners", "F", "corners"),
      drawLine: tool("Draw a known length", "L", "line"),
      drawPolygon: tool("Draw a zone with corners", "Z", "polygon"),
      drawCircle: tool("Draw a round zone", "O", "circle"),
      addCentre: command("Add the middle half of each side as a zone", "M", tools.addCentre, {
        when: tools.canAddCentre,
      }),
      finishShape: command("Close the polygon", "Enter", tools.finishShape, {
        when: tools.canFinish,
      }),
      ...fourWays(
        "shift",
        "Nudge it, or all",
        "ArrowLeft ArrowRight ArrowUp ArrowDown",
        tools.nudgeSelected,
        () => tools.isReady() && !tools.hand.tool,
      ),
      editShape: command("Change its name or its size", "N", tools.editSelected, {
        when: tools.hasSelection,
      }),
      removeShape: command("Remove it", "Delete Backspace", tools.removeSelected, {
        when: tools.hasSelection,
      }),
      copyArena: command("Copy to other recordings", "K", tools.copyToOthers, {
        when: () => tools.isReady() && arena.videos.length > 1,
      }),
      previousArena: command("Another recording", "PageUp", () => stepRecording(-1)),
      nextArena: command("Another recording", "PageDown", () => stepRecording(1)),
      leaveArena: command("Let go, or back to the frames", "Escape", leaveArena),
    },
  },
  {
    title: "All the recordings",
    view: "project",
    commands: { leaveProject: choice("Back to the frames", "R Escape", "view", "frames") },
  },
  {
    title: "Image",
    view: "frames",
    commands: {
      zoomIn: held("Zoom, as the wheel does", "+ =", () => zoom(1.25)),
      zoomOut: held("Zoom, as the wheel does", "-", () => zoom(0.8)),
      ...fourWays("pan", "Pan, or drag", "Shift+J Shift+L Shift+I Shift+K", (x, y) =>
        pan(-60 * x, -60 * y),
      ),
      fit: command("Fit the whole frame", "F", fit),
      follow: command("Follow the animal", "A", () => update({ follow: !state.follow }), {
        pressed: () => state.follow,
      }),
      toggleSkeleton: toggle("Skeleton", "S", "skeleton"),
      toggleTrails: toggle("Trails", "T", "trails"),
      toggleNames: toggle("Names", "M", "names"),
      togglePoints: toggle("All marks", "O", "points"),
      raiseBlack: held("Black level", "B", () => adjust("black", 0.04)),
      lowerBlack: held("Black level", "Shift+B", () => adjust("black", -0.04)),
      lowerWhite: held("White level", "W", () => adjust("white", -0.04)),
      raiseWhite: held("White level", "Shift+W", () => adjust("white", 0.04)),
      lowerGamma: held("Gamma", "Y", () => adjust("gamma", -0.1)),
      raiseGamma: held("Gamma", "Shift+Y", () => adjust("gamma", 0.1)),
      resetLevels: command("Reset levels and gamma", "0", () =>
        setLook({ black: 0, white: 1, gamma: 1 }),
      ),
      channel: command("Next channel", "U", () => chooseNext("channel")),
    },
  },
  {
    title: "Contact sheet",
    view: "sheet",
    commands: {
      ...fourWays(
        "tile",
        "Choose a tile",
        "ArrowLeft ArrowRight ArrowUp ArrowDown",
        sheet.moveCursor,
      ),
      rejectTile: command("Leave it out, as a click does", "Space", () => sheet.toggleTile()),
      openTile: command("Open it, as Shift+click does", "O", () => sheet.openTile()),
      acceptSheet: command("Accept the rest", "Enter", sheet.acceptSheet, {
        when: sheet.canAccept,
      }),
      sheetLarger: command("Larger or smaller tiles", "+ =", () => sheet.resizeTiles(1)),
      sheetSmaller: command("Larger or smaller tiles", "-", () => sheet.resizeTiles(-1)),
      showFrames: { ...choice("Back to the frames", "C Escape", "view", "frames"), anywhere: true },
    },
  },
];
