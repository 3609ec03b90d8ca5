// Binds the commands to keys, and to the buttons that name one in `data-command`.

import { GROUPS } from "./commands.js";
import { key } from "./dom.js";
import { onUpdate, state } from "./state.js";
import { report } from "./toasts.js";

const SIGNS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc" };
const IS_MAC = navigator.platform.startsWith("Mac");

// Those of one view come first, so that they win over a general one with the same key.
const COMMANDS = GROUPS.flatMap(({ view, commands }) =>
  Object.entries(commands).map(([name, command]) => ({ name, view, ...command })),
).sort((a, b) => Boolean(b.view) - Boolean(a.view));

export const keyLabel = (keys) =>
  keys.replace(/Arrow\w+|Escape/, (name) => SIGNS[name]).replace("Ctrl+", IS_MAC ? "⌘" : "Ctrl+");

const applies = ({ view }) => !view || view === state.view;

function isEnabled(command) {
  if (command.view === "frames" && !state.shown) return false;
  return (command.anywhere || applies(command)) && (command.when?.() ?? true);
}

async function run(command) {
  try {
    if (isEnabled(command)) await command.run();
  } catch (error) {
    report(error);
  }
}

function keyName(event) {
  const name = event.key === " " ? "Space" : event.key.replace(/^[a-z]$/, (c) => c.toUpperCase());
  // Signs such as [ and ? take Shift, Option or AltGr on some keyboards, so those do not count.
  if (/^[^A-Z]$/.test(name)) return (event.ctrlKey && !event.altKey) || event.metaKey ? null : name;
  if (event.altKey) return null;
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.shiftKey ? "Shift+" : ""}${name}`;
}

function onKey(event) {
  const { target } = event;
  if (target.closest("dialog") || !state.project) return;
  if (target.matches("input[type=number]")) {
    if (event.key === "Enter" || event.key === "Escape") target.blur();
    return;
  }
  // Whoever has come to a control with Tab keeps the keys that work it.
  if (target.matches("button, input, select") && /^(Enter| |Arrow)/.test(event.key)) return;
  const name = keyName(event);
  const command = COMMANDS.find((command) => applies(command) && command.keys.includes(name));
  if (!command) return;
  event.preventDefault();
  if (command.repeats || !event.repeat) run(command);
}

function bindButton(button) {
  const command = COMMANDS.find(({ name }) => name === button.dataset.command);
  const [first] = command.keys.map(keyLabel);
  button.title = first ? `${command.title} (${first})` : command.title;
  if (button.matches(".icon")) button.ariaLabel = command.title;
  if ("showKey" in button.dataset) button.append(key(first));
  button.onclick = () => run(command);
  onUpdate(() => {
    button.disabled = !isEnabled(command);
    if (command.pressed) button.ariaPressed = command.pressed();
  });
}

/** After the mouse has used a control, give the keys back to the frame. */
function releaseFocus(event) {
  const control = event.target.closest("button, select, input[type=range]");
  const byMouse =
    event.type === "change" ? control?.matches("select") : !control?.matches("select");
  if (byMouse && !event.target.closest("dialog")) control?.blur();
}

export function startKeyboard() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("pointerup", releaseFocus);
  document.addEventListener("change", releaseFocus);
  document.querySelectorAll("[data-command]").forEach(bindButton);
}
