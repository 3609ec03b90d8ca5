// @ts-check
// Modal dialogs. While `state.dialog` is set, no key reaches the view behind it.

import { element } from "./dom.js";
import { state, update } from "./state.js";

/**
 * Show a dialog, and resolve when it closes: to what `accept` returned, or else to null.
 * If `accept` throws, the dialog stays open with the message.
 * @template T
 * @param {{ id?: string, title: string, body: any, action?: string, accept?: () => T }} options
 * @returns {Promise<Awaited<T> | null>}
 */
export function ask({ id = "", title, body, action, accept }) {
  const problem = element("span", { className: "problem", role: "alert" });
  const cancel = element("button", {}, accept ? "Cancel" : "Close");
  const confirm = accept ? element("button", { className: "primary" }, action) : null;
  /** @type {HTMLDialogElement} */
  const dialog = element(
    "dialog",
    { id, ariaLabel: title, tabIndex: -1 },
    element("h2", {}, title),
    element("div", { className: "body" }, body),
    element("div", { className: "buttons" }, problem, cancel, confirm),
  );
  dialog.onkeydown = (event) => {
    const inField = event.target instanceof HTMLInputElement && !event.defaultPrevented;
    if (event.key !== "Enter" || !(inField || event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (!event.repeat) confirm?.click();
  };
  document.body.append(dialog);
  dialog.showModal();
  update({ dialog, playing: false, dragged: null });
  return new Promise((resolve) => {
    const close = (answer = null) => {
      dialog.close();
      dialog.remove(); // A closed dialog would keep the focus, and swallow the next key.
      if (state.dialog === dialog) update({ dialog: null });
      resolve(answer);
    };
    cancel.onclick = dialog.oncancel = dialog.onclose = () => close();
    // The button is not disabled meanwhile, since it would lose the focus.
    let busy = false;
    confirm?.addEventListener("click", async () => {
      if (busy) return;
      busy = true;
      try {
        close(await accept());
      } catch (error) {
        problem.textContent = error.message;
      }
      busy = false;
    });
  });
}

/** @param {string} value @param {boolean} checked */
export function radio(value, checked, remark = "") {
  const properties = { type: "radio", name: "choice", value, checked, autofocus: checked };
  return element(
    "label",
    { className: "choice" },
    element("input", properties),
    element("b", {}, value),
    element("span", {}, remark),
  );
}

export const chosen = () =>
  /** @type {HTMLInputElement} */ (state.dialog.querySelector("[name=choice]:checked")).value;

/** @param {string} title @param {string[]} options */
export function choose(title, options) {
  const body = options.map((option, index) => radio(option, index === 0));
  return ask({ title, body, action: "Choose", accept: chosen });
}
