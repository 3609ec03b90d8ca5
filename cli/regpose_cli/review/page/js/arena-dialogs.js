// @ts-check
// What the Arena view asks: lengths, a zone's name, and the recordings to copy to.

import { arena } from "./arena-store.js";
import { ask } from "./dialog.js";
import { element } from "./dom.js";

/** @param {string} text @param {HTMLElement} input */
const field = (text, input) => element("label", { className: "field" }, text, input);

/** @param {string} text @param {HTMLElement} input */
const option = (text, input) => element("label", { className: "option" }, input, text);

/**
 * @param {string} title @param {string[]} labels @param {(number | null)[]} values
 * @returns {Promise<number[] | null>}
 */
export function askLengths(title, labels, values) {
  const inputs = labels.map((_, index) =>
    element("input", { type: "number", step: "any", value: values[index] ?? "", autofocus: !index }),
  );
  const accept = () => {
    const lengths = inputs.map((input) => input.valueAsNumber);
    if (!lengths.every((length) => length > 0)) throw new Error("Give each length, above 0.");
    return lengths;
  };
  const body = labels.map((label, index) => field(label, inputs[index]));
  return ask({ title, body, action: "Set", accept });
}

/** @param {{ name: string, object?: boolean }} [zone] the one that is being renamed */
export function askZone(zone) {
  const name = element("input", { type: "text", value: zone?.name ?? "", autofocus: true });
  const object = element("input", { type: "checkbox", checked: Boolean(zone?.object) });
  const accept = () => {
    const typed = name.value.trim();
    if (!typed) throw new Error("Give it a name.");
    if (typed !== zone?.name && arena.drawing.zones.some((each) => each.name === typed)) {
      throw new Error("Another zone has that name.");
    }
    return { name: typed, object: object.checked };
  };
  const body = [field("Name", name), option("It is an object: measure the time facing it", object)];
  return ask({ title: "Zone", body, action: "Set", accept });
}

/** @returns {Promise<string[] | null>} */
export function askRecordings() {
  const others = arena.videos.filter(({ name }) => name !== arena.recording);
  const boxes = others.map(({ isDrawn }) =>
    element("input", { type: "checkbox", checked: !isDrawn }),
  );
  const all = element("input", { type: "checkbox", checked: boxes.every((box) => box.checked) });
  all.onchange = () => boxes.forEach((box) => (box.checked = all.checked));
  const rows = others.map(({ name, isDrawn }, index) =>
    option(isDrawn ? `${name} (replaces its own)` : name, boxes[index]),
  );
  const accept = () => {
    const names = others.filter((_, index) => boxes[index].checked).map(({ name }) => name);
    if (!names.length) throw new Error("Choose a recording.");
    return names;
  };
  const body = [option("All", all), ...rows];
  return ask({ title: "Copy the scale and the zones to", body, action: "Copy", accept });
}
