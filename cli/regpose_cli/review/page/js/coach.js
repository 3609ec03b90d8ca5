// One line above the frame that says what to do next.

import { $, counted, dot, element, key, whenChanged } from "./dom.js";
import { awaitsSwap } from "./edits.js";
import { TRACKED, UNKNOWN, currentPose, isDoubtful, pointToPlace, slotName } from "./pose.js";
import { isProposed } from "./proposals.js";
import { isTracked, onUpdate, state } from "./state.js";
import { nextEntry } from "./worklist.js";

const bold = (text) => element("b", {}, text);

export function startCoach() {
  const say = whenChanged(() => $("coach").replaceChildren(...advice()));
  onUpdate(() => {
    const { shown, unsent, saved, selected, project, range, list, queue, suggestions, show } =
      state;
    say(
      shown,
      unsent,
      saved,
      selected,
      project,
      range,
      list,
      queue,
      suggestions,
      show,
      state.usesKeys,
    );
  });
}

function advice() {
  if (!state.shown) return ["Opening the recording…"];
  if (!state.slots.length && state.project.discovers) {
    return ["This needs no labels. Press ", bold("Track all"), "."];
  }
  if (!state.slots.length) return ["Name the keypoints under ", bold("Skeleton"), " to begin."];
  if (!state.show.points)
    return ["Nothing can be edited while the marks are hidden. ", key("O"), " shows them."];
  if (awaitsSwap()) return ["Editing goes on once the swap is saved."];
  if (state.range) {
    return [
      "Over this range, ",
      key("X"),
      " swaps left and right, and ",
      key("Shift+X"),
      " two animals.",
    ];
  }
  const pose = currentPose();
  const index = pointToPlace(pose);
  if (index !== null) {
    const slot = state.slots[index];
    return [
      "Click ",
      dot(slot.colour),
      bold(slotName(slot)),
      ", or press ",
      key("H"),
      " if it is hidden.",
      ...(state.usesKeys ? [" ", key("Q"), " puts it at the crosshair."] : []),
    ];
  }
  if (pose.some(({ source }) => source === TRACKED)) {
    const doubtful = pose.filter(isDoubtful).length;
    const lead = doubtful ? [bold(counted(doubtful, "doubtful point")), ". "] : [];
    if (isProposed()) lead.unshift(bold("Proposed"), ". ");
    const lacking = pose.filter(({ source }) => source === UNKNOWN).length;
    if (lacking) lead.push(bold(`${counted(lacking, "point")} not tracked`), ". ");
    return [...lead, "Drag what is wrong, then press ", key("Enter"), " to verify the frame."];
  }
  if (state.project.enoughLabels && !isTracked()) {
    return ["More labels no longer help. Press ", bold("Track all"), "."];
  }
  if (nextEntry() || isTracked()) return ["This frame is done. ", key("Enter"), " goes on."];
  return ["That is enough to start. Press ", bold("Track all"), "."];
}
