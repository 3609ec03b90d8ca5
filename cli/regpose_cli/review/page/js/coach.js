// One line above the frame that says what to do next.

import { $, counted, dot, element, key, whenChanged } from "./dom.js";
import { TRACKED, currentPose, isDoubtful, pointToPlace, slotName } from "./pose.js";
import { isProposed } from "./proposals.js";
import { onUpdate, state } from "./state.js";
import { isTracked, nextEntry } from "./worklist.js";

const bold = (text) => element("b", {}, text);

export function startCoach() {
  const say = whenChanged(() => $("coach").replaceChildren(...advice()));
  onUpdate(() => {
    const { shown, pending, selected, project, range, list, queue, suggestions } = state;
    say(shown, pending, selected, project, range, list, queue, suggestions);
  });
}

function advice() {
  if (!state.shown) return ["Opening the recording…"];
  if (!state.slots.length && state.project.discovers) {
    return ["This needs no labels. Press ", bold("Track all"), "."];
  }
  if (!state.slots.length) return ["Name the keypoints under ", bold("Skeleton"), " to begin."];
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
    ];
  }
  if (pose.some(({ source }) => source === TRACKED)) {
    const doubtful = pose.filter(isDoubtful).length;
    const lead = doubtful ? [bold(counted(doubtful, "doubtful point")), ". "] : [];
    if (isProposed()) lead.unshift(bold("Proposed"), ". ");
    return [...lead, "Drag what is wrong, then press ", key("Enter"), " to verify the frame."];
  }
  if (state.project.enoughLabels && !isTracked()) {
    return ["More labels have stopped paying. Press ", bold("Track all"), "."];
  }
  if (nextEntry() || isTracked()) return ["This frame is done. ", key("Enter"), " goes on."];
  return ["That is enough to start. Press ", bold("Track all"), "."];
}
