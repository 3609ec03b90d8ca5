// @ts-check

import { ask, chosen, radio } from "./dialog.js";
import { counted, element } from "./dom.js";
import { state } from "./state.js";
import { send } from "./sync.js";

export function askExport() {
  const volume = Boolean(state.shown?.recording.depth);
  /** @type {{ name: string, summary: string, needsTracks: boolean }[]} */
  const formats = state.formats.filter((each) => each.applies && (each.volumes || !volume));
  const partly = state.project.labelled.filter(({ missing }) => missing).length;
  const whole = state.project.labelled.length - partly;
  const [sets, tracks] = [false, true].map((need) => formats.filter((f) => f.needsTracks === need));
  const rows = (/** @type {typeof formats} */ group) =>
    group.map(({ name, summary }) => radio(name, name === sets[0].name, summary));
  // The box follows the format only until the person has set it.
  let isSet = false;
  const trackFirst = element("input", { type: "checkbox", onchange: () => (isSet = true) });
  const onchange = () => {
    if (!isSet) trackFirst.checked = tracks.some(({ name }) => name === chosen());
  };
  const remark = `${counted(partly, "frame")} done only in part may be left out. Label lists them.`;
  return ask({
    id: "export",
    title: "Export",
    body: [
      element("p", {}, "Into a new folder under exports, beside project.yaml."),
      element(
        "div",
        { onchange },
        element("h3", {}, `Training set: ${counted(whole, "labelled or verified frame")}`),
        partly > 0 && element("p", { className: "caution" }, remark),
        rows(sets),
        element("h3", {}, "Tracks"),
        rows(tracks),
      ),
      element(
        "label",
        { className: "option" },
        trackFirst,
        "Track all first, so that tracks follow the latest edits",
      ),
    ],
    action: "Export",
    accept: () => send("export", { format: chosen(), track_first: trackFirst.checked }),
  });
}
