// What a person can do to the points on screen.

import { choose } from "./dialog.js";
import { counted, number } from "./dom.js";
import { goTo } from "./navigation.js";
import {
  HUMAN,
  VERIFIED,
  currentPose,
  isGiven,
  labelAt,
  named,
  pointToPlace,
  seenPoints,
} from "./pose.js";
import { save } from "./saving.js";
import { state, update } from "./state.js";
import { toast } from "./toasts.js";

const here = () => ({ recording: state.shown.recording.name, frame: state.shown.frame });

function preview(points, source) {
  const drawn = points.map(({ index, position }) => [
    state.slots[index].key,
    labelAt(position?.map((value) => value ?? 0) ?? null, source),
  ]);
  return { ...here(), points: new Map(drawn) };
}

function label(points) {
  update({ playing: false });
  const body = { ...here(), points: points.map(named), channel: state.look.channel };
  return save("label", body, preview(points, HUMAN));
}

export function place(index, position) {
  label([{ index, position }]);
  update({ selected: index });
}

/** The point that H acts on: the one that is asked for, under the pointer, or else selected. */
export const pointInHand = (pose = currentPose()) =>
  pointToPlace(pose) ?? state.hovered ?? state.selected;

export function toggleHidden() {
  const pose = currentPose();
  const index = pointInHand(pose);
  const point = pose[index];
  if (point.visible || !(point.position || isGiven(point))) {
    label([{ index, position: null }]);
    update({ selected: null }); // or the next click would place it again
  } else if (point.position) {
    place(index, point.position);
  } else {
    withdraw();
  }
}

export function hideAnimal() {
  const pose = currentPose();
  const { individual } = state.slots[pointInHand(pose)];
  const rest = [...pose.keys()].filter(
    (index) => state.slots[index].individual === individual && !isGiven(pose[index]),
  );
  if (rest.length) label(rest.map((index) => ({ index, position: null })));
  update({ selected: null });
}

export function withdraw() {
  save("withdraw", { ...here(), points: [named({ index: state.selected, position: null })] });
}

export function verify(indices) {
  const points = seenPoints(currentPose(), indices);
  if (!points.length) return;
  update({ playing: false });
  const frames = [{ ...here(), points: points.map(named) }];
  save("verify", { frames }, preview(points, VERIFIED));
}

export const animals = () =>
  [...new Set(state.slots.map((slot) => slot.individual))].filter(
    (name) => name !== "single" || !state.shown.points.skeleton.unique.length,
  );

/** The selected point's animal, or the only one; otherwise the user is asked. */
async function whichAnimal(question, among) {
  const selected = state.slots[state.selected]?.individual;
  if (among.includes(selected)) return selected;
  return among.length === 1 ? among[0] : choose(question, among);
}

export async function swapSides() {
  const animal = await whichAnimal("Swap left and right of which animal?", animals());
  if (animal !== null) swap([animal]);
}

export async function swapAnimals() {
  const all = animals();
  if (all.length === 2) return swap(all);
  const first = await whichAnimal("Swap which animal?", all);
  if (first === null) return;
  const second = await choose(
    `Swap ${first} with`,
    all.filter((name) => name !== first),
  );
  if (second !== null) swap([first, second]);
}

async function swap(individuals) {
  const { recording, frame } = here();
  const { first, last } = state.range ?? { first: frame, last: frame };
  const answer = await save("swap", { recording, first, last, individuals });
  if (!answer) return;
  const where = first === last ? "this frame" : `frames ${number(first)} to ${number(last)}`;
  const kept = answer.kept ? ` Labels on ${counted(answer.kept, "frame")} stay as they are.` : "";
  toast(`Swapped on ${where}.${kept}`);
  update({ range: null });
}

/** Goes to the frame that it changes, so that nothing is undone unseen. */
export async function stepHistory(direction) {
  let action;
  const answer = await save("history", () => {
    action = state.status[direction];
    return action && { direction, action: action.id };
  });
  if (!answer) return;
  toast(`${direction === "undo" ? "Undone" : "Redone"}: ${action.description}`);
  update({ selected: null });
  if (answer.frame !== undefined) goTo(answer.frame, answer.recording);
}
