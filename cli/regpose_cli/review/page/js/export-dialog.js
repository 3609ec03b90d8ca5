import { get } from "./api.js";
import { ask, chosen, radio } from "./dialog.js";
import { counted, element } from "./dom.js";
import { state } from "./state.js";
import { send } from "./sync.js";

export async function askExport() {
  const volume = Boolean(state.shown?.recording.depth);
  const formats = (await get("formats")).filter((f) => f.applies && (f.volumes || !volume));
  const whole = state.project.labelled.filter(({ missing }) => !missing).length;
  const [sets, tracks] = [false, true].map((need) => formats.filter((f) => f.needsTracks === need));
  const rows = (group) =>
    group.map(({ name, summary }) => radio(name, name === sets[0].name, summary));
  const trackFirst = element("input", { type: "checkbox" });
  const groups = element(
    "div",
    { onchange: () => (trackFirst.checked = tracks.some(({ name }) => name === chosen())) },
    element("h3", {}, `Training set: ${counted(whole, "labelled or verified frame")}`),
    rows(sets),
    element("h3", {}, "Tracks"),
    rows(tracks),
  );
  return ask({
    id: "export",
    title: "Export",
    body: [
      element("p", {}, "Into a new folder under exports, beside project.yaml."),
      groups,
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
