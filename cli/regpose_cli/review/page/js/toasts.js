import { Unreachable } from "./api.js";
import { $, element } from "./dom.js";
import { update } from "./state.js";

const BRIEF_MS = 4000;
const MOST = 2;

/** Problems stay until they are closed. A message replaces an earlier one with the same `id`. */
export function toast(text, kind = "info", stay = kind !== "info", id = text) {
  const shelf = $("toasts");
  [...shelf.children].find((old) => old.dataset.id === id)?.remove();
  const close = element("button", { className: "icon quiet", ariaLabel: "Close" }, "✕");
  const made = element("div", { className: `toast ${kind}` }, element("span", {}, text), close);
  made.dataset.id = id;
  close.onclick = () => made.remove();
  shelf.append(made);
  const oldest = [...shelf.children].find((old) => old !== made && old.matches(".info"));
  if (shelf.children.length > MOST) (oldest ?? shelf.firstChild).remove();
  if (!stay) setTimeout(() => made.remove(), BRIEF_MS);
}

export const clearToasts = () => $("toasts").replaceChildren();

export function report(error) {
  if (error instanceof Unreachable) update({ offline: error.message });
  else toast(error.message, "error");
}
