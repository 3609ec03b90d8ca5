import { Unreachable } from "./api.js";
import { $, element } from "./dom.js";
import { update } from "./state.js";

const BRIEF_MS = 4000;
const MOST = 2;

/** Problems stay until they are closed; so does anything with `stay`. */
export function toast(text, kind = "info", stay = kind !== "info") {
  const shelf = $("toasts");
  [...shelf.children].find((old) => old.firstChild.textContent === text)?.remove();
  const close = element("button", { className: "icon quiet", ariaLabel: "Close" }, "✕");
  const made = element("div", { className: `toast ${kind}` }, element("span", {}, text), close);
  close.onclick = () => made.remove();
  shelf.append(made);
  if (shelf.children.length > MOST) shelf.firstChild.remove();
  if (!stay) setTimeout(() => made.remove(), BRIEF_MS);
}

export const clearToasts = () => $("toasts").replaceChildren();

export function report(error) {
  if (error instanceof Unreachable) update({ offline: error.message });
  else toast(error.message, "error");
}
