// Warnings wait behind a button in the header, so that they never cover the frame.

import { ask } from "./dialog.js";
import { $, counted, element } from "./dom.js";
import { onUpdate, state } from "./state.js";

export function startWarnings() {
  onUpdate(() => {
    const count = state.status?.warnings.length ?? 0;
    $("warnings").hidden = !count;
    $("warnings").textContent = counted(count, "warning");
  });
  $("warnings").onclick = () =>
    ask({
      id: "warning-list",
      title: "Warnings",
      body: state.status.warnings.map((text) => element("p", {}, text)),
    });
}
