import { element } from "./dom.js";

/**
 * Show a modal dialog, and resolve when it closes: to what `accept` returned, or else to null.
 * If `accept` throws, the dialog stays open with the message.
 */
export function ask({ id = "", title, body, action, accept }) {
  const problem = element("span", { className: "problem", role: "alert" });
  const cancel = element("button", {}, accept ? "Cancel" : "Close");
  const confirm = accept ? element("button", { className: "primary" }, action) : null;
  const dialog = element(
    "dialog",
    { id, ariaLabel: title },
    element("h2", {}, title),
    element("div", { className: "body" }, body),
    element("div", { className: "buttons" }, problem, cancel, confirm),
  );
  let answer = null;
  // A closed dialog keeps the focus until it is removed, and would swallow the next key.
  const close = () => {
    dialog.close();
    dialog.remove();
  };
  cancel.onclick = dialog.oncancel = close;
  confirm?.addEventListener("click", async () => {
    confirm.disabled = true;
    try {
      answer = await accept();
      close();
    } catch (error) {
      problem.textContent = error.message;
    }
    confirm.disabled = false;
  });
  dialog.onkeydown = (event) => {
    const inField = event.target.matches("input") && !event.defaultPrevented;
    if (event.key === "Enter" && (inField || event.ctrlKey || event.metaKey)) confirm?.click();
  };
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove(); // The browser may close it with no `cancel` event.
      resolve(answer);
    };
  });
}

export function radio(value, checked, remark = "") {
  const input = element("input", {
    type: "radio",
    name: "choice",
    value,
    checked,
    autofocus: checked,
  });
  return element(
    "label",
    { className: "choice" },
    input,
    element("b", {}, value),
    element("span", {}, remark),
  );
}

export const chosen = () => document.querySelector("dialog [name=choice]:checked").value;

export function choose(title, options) {
  const body = options.map((option, index) => radio(option, index === 0));
  return ask({ title, body, action: "Choose", accept: chosen });
}
