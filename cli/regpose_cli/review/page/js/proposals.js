// Asks for proposed points on the frame that is open, if its recording has not been tracked.

import { whenChanged } from "./dom.js";
import { onUpdate, state } from "./state.js";
import { send } from "./sync.js";
import { report } from "./toasts.js";

export const isProposed = () =>
  !state.project.recordings.find(({ name }) => name === state.shown.recording.name)?.tracked;

export function startProposals() {
  const ask = whenChanged((recording, frame, playing) => {
    if (!playing && isProposed()) send("propose", { recording, frame }).catch(report);
  });
  onUpdate(() => {
    if (state.shown) ask(state.shown.recording.name, state.shown.frame, state.playing);
  });
}
