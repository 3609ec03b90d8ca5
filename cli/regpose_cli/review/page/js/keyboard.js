// @ts-check
// The one owner of the keys and the focus. A key goes to the open dialog, or else to the control
// that has the focus, or else to a command of the view on screen. Buttons name their command in
// `data-command`.

import { GROUPS } from "./commands.js";
import { key } from "./dom.js";
import { keyLabel } from "./help-dialog.js";
import { onUpdate, state, update } from "./state.js";
import { report } from "./toasts.js";

/**
 * @typedef {object} Command
 * @property {string} name
 * @property {string} title
 * @property {string[]} keys
 * @property {() => unknown} run
 * @property {string} [view] the only one in which its keys work
 * @property {boolean} [anywhere] whether its button works in the other views too
 * @property {() => boolean} [when]
 * @property {() => boolean} [pressed]
 * @property {boolean} [repeats] while its key is held
 * @property {boolean} [edits] so that a double click must count as one
 */

/** @type {Command[]} Those of one view come first, to win over a general one with the same key. */
const COMMANDS = GROUPS.flatMap(({ view, commands }) =>
  Object.entries(commands).map(([name, command]) => ({ name, view, ...command })),
).sort((a, b) => Number(Boolean(b.view)) - Number(Boolean(a.view)));

/** @param {Command} command */
const applies = ({ view }) => !view || view === state.view;

/** @param {Command} command */
function isEnabled(command) {
  if (!state.project || (command.view === "frames" && !state.shown)) return false;
  return (command.anywhere || applies(command)) && (command.when?.() ?? true);
}

/** @param {Command} command */
async function run(command) {
  try {
    if (isEnabled(command)) await command.run();
  } catch (error) {
    report(error);
  }
}

/** @param {KeyboardEvent} event */
function keyName(event) {
  const name = event.key === " " ? "Space" : event.key.replace(/^[a-z]$/, (c) => c.toUpperCase());
  // Signs such as [ and ? take Shift, Option or AltGr on some keyboards, so those do not count.
  if (/^[^A-Z]$/.test(name)) return (event.ctrlKey && !event.altKey) || event.metaKey ? null : name;
  if (event.altKey) return null;
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.shiftKey ? "Shift+" : ""}${name}`;
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const target = /** @type {HTMLElement} */ (event.target);
  if (state.dialog) {
    if (!state.dialog.contains(document.activeElement)) state.dialog.focus();
    return;
  }
  if (!target.isConnected) return; // This key has just closed a dialog.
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
  update({ usesKeys: true });
  if (command.repeats || !event.repeat) run(command);
}

/** @param {HTMLButtonElement} button */
function bindButton(button) {
  const command = COMMANDS.find(({ name }) => name === button.dataset.command);
  const [first] = command.keys.map(keyLabel);
  button.title = first ? `${command.title} (${first})` : command.title;
  if (button.matches(".icon")) button.ariaLabel = command.title;
  if ("showKey" in button.dataset) button.append(key(first));
  button.onclick = ({ detail }) => (command.edits && detail > 1) || run(command);
  onUpdate(() => {
    button.disabled = !isEnabled(command);
    if (command.pressed) button.ariaPressed = String(command.pressed());
  });
}

/**
 * After the mouse has used a control, give the keys back to the view.
 * @param {Event} event
 */
function releaseFocus(event) {
  const target = /** @type {HTMLElement} */ (event.target);
  /** @type {HTMLElement | null} */
  const control = target.closest("button, select, input[type=range]");
  const isMenu = Boolean(control?.matches("select"));
  if (!state.dialog && isMenu === (event.type === "change")) control?.blur();
}

export function startKeyboard() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("pointerup", releaseFocus);
  document.addEventListener("change", releaseFocus);
  document.addEventListener("pointermove", () => state.usesKeys && update({ usesKeys: false }));
  document.querySelectorAll("[data-command]").forEach(bindButton);
}
