import { ask } from "./dialog.js";
import { element, key } from "./dom.js";

const SIGNS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc" };
const IS_MAC = navigator.platform.startsWith("Mac");

export const keyLabel = (keys) =>
  keys.replace(/Arrow\w+|Escape/, (name) => SIGNS[name]).replace("Ctrl+", IS_MAC ? "⌘" : "Ctrl+");

export const showHelp = (groups) => ask({ id: "help", title: "Keys", body: groups.map(section) });

const line = (text, keys) =>
  element("li", {}, element("span", {}, text), element("span", {}, keys));

function keyCaps(keys) {
  const allShifted = keys.length > 1 && keys.every((name) => name.startsWith("Shift+"));
  return allShifted ? ["Shift +", ...keys.map((name) => key(name.slice(6)))] : keys.map(key);
}

/** Commands with one title share a line, such as a step back and a step on. */
function section({ title, commands, mouse = [] }) {
  const lines = new Map();
  for (const { title, keys } of Object.values(commands).filter(({ keys }) => keys.length)) {
    lines.set(title, [...(lines.get(title) ?? []), keyLabel(keys[0])]);
  }
  const items = [
    ...mouse.map(([text, gesture]) => line(text, gesture)),
    ...[...lines].map(([text, keys]) => line(text, keyCaps(keys))),
  ];
  return element("section", {}, element("h3", {}, title), element("ul", {}, items));
}
