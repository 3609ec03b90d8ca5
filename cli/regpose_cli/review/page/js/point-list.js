// The right panel's list: each point's name, source and confidence.

import { $, dot, element, whenChanged } from "./dom.js";
import { setLook } from "./navigation.js";
import {
  HUMAN,
  TRACKED,
  UNKNOWN,
  VERIFIED,
  currentPose,
  isDoubtful,
  pointToPlace,
} from "./pose.js";
import { onUpdate, state, update } from "./state.js";

let buttons = [];

export function startPointList() {
  const build = whenChanged(buildRows);
  const reveal = whenChanged((index) => buttons[index]?.scrollIntoView({ block: "nearest" }));
  const fill = whenChanged(() => {
    const pose = currentPose();
    const inHand = pointToPlace(pose) ?? state.selected;
    pose.forEach((point, index) => fillRow(buttons[index], point, index === inHand));
    const verifiable = pose.some(({ source }) => source === TRACKED);
    $("go-on").textContent = verifiable ? "Verify frame, go on" : "Next frame";
    reveal(inHand);
  });
  onUpdate(() => {
    build(state.slots);
    fill(state.slots, state.shown, state.unsent, state.saved, state.selected);
  });
}

/** Select a point, and in a volume go to its slice. */
export function select(index) {
  update({ selected: index });
  const depth = currentPose()[index]?.position?.[2];
  if (depth !== undefined) setLook({ z: Math.max(0, Math.round(depth)) });
}

export function selectNext(by, wanted = () => true) {
  const pose = currentPose();
  const from = state.selected ?? pointToPlace(pose) ?? (by > 0 ? -1 : 0);
  const order = pose.map((_, turn) => (from + by * (turn + 1) + pose.length) % pose.length);
  const index = order.find((index) => wanted(pose[index]));
  if (index !== undefined) select(index);
}

function buildRows(slots) {
  buttons = slots.map((slot, index) =>
    element(
      "button",
      {
        title: slot.keypoint,
        onclick: () => select(index),
        onpointerenter: () => update({ hovered: index, hoversRow: true }),
        onpointerleave: () => update({ hovered: null }),
      },
      dot(slot.colour),
      element("span", { className: "name" }, slot.keypoint),
      element("i", { className: "bar" }),
      element("small"),
    ),
  );
  const rows = slots.flatMap(({ individual, animalColour }, index) => {
    const heads = individual && individual !== slots[index - 1]?.individual;
    const heading = heads
      ? element("li", { className: "animal" }, dot(animalColour), individual)
      : [];
    return [heading, element("li", {}, buttons[index])].flat();
  });
  $("point-rows").replaceChildren(...rows);
}

function describe(point) {
  if (point.source === UNKNOWN) return ["unknown", "–"];
  if (point.source === HUMAN) return ["human", point.visible ? "labelled" : "hidden"];
  if (point.source === VERIFIED) return ["verified", point.visible ? "verified" : "hidden"];
  if (!point.visible) return ["hidden", "seems hidden"];
  return [isDoubtful(point) ? "doubtful" : "tracked", point.confidence.toFixed(2)];
}

function fillRow(button, point, inHand) {
  const [kind, text] = describe(point);
  button.dataset.kind = kind;
  button.ariaCurrent = inHand;
  button.style.setProperty("--share", `${100 * point.confidence}%`);
  button.lastChild.textContent = text;
}
