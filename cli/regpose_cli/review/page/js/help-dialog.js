import { GROUPS } from "./commands.js";
import { ask } from "./dialog.js";
import { element, key } from "./dom.js";
import { keyLabel } from "./keyboard.js";

export const showHelp = () => ask({ id: "help", title: "Keys", body: GROUPS.map(section) });

const line = (text, keys) =>
  element("li", {}, element("span", {}, text), element("span", {}, keys));

/** Commands with one title share a line, such as a step back and a step on. */
function section({ title, commands, mouse = [] }) {
  const lines = new Map();
  for (const { title, keys } of Object.values(commands).filter(({ keys }) => keys.length)) {
    const earlier = lines.get(title) ?? [];
    const sameShift = earlier[0]?.startsWith("Shift+");
    lines.set(title, [...earlier, keyLabel(sameShift ? keys[0].replace("Shift+", "") : keys[0])]);
  }
  const items = [
    ...mouse.map(([text, gesture]) => line(text, gesture)),
    ...[...lines].map(([text, keys]) => line(text, keys.map(key))),
  ];
  return element("section", {}, element("h3", {}, title), element("ul", {}, items));
}
