// Edits go to the server one at a time and in order. "Saved" shows only once it has answered.

import { post } from "./api.js";
import { forgetPoints } from "./loading.js";
import { reshow } from "./navigation.js";
import { state, update } from "./state.js";
import { receive } from "./sync.js";
import { report } from "./toasts.js";

let last = Promise.resolve();

/**
 * `body` may be a function, to be called once the earlier edits are through; null from it sends
 * nothing. `preview` is drawn until the server's points hold the edit, or it has failed.
 */
export function saveOrThrow(route, body, preview = null) {
  if (preview) preview.arrives = Infinity;
  update({ saving: state.saving + 1, pending: state.pending.concat(preview ?? []) });
  const saved = last.then(() => deliver(route, body instanceof Function ? body() : body, preview));
  last = saved.catch(() => {});
  return saved;
}

/** Resolves to the server's answer, or to nothing after telling the user why it failed. */
export const save = (...edit) => saveOrThrow(...edit).catch(report);

async function deliver(route, body, preview) {
  try {
    if (body === null) return undefined;
    const answer = await post(route, body);
    const generation = forgetPoints();
    if (preview) preview.arrives = generation;
    update({ saveFailed: false });
    receive(answer.status);
    reshow();
    return answer;
  } catch (error) {
    update({ saveFailed: true, pending: state.pending.filter((edit) => edit !== preview) });
    throw error;
  } finally {
    update({ saving: state.saving - 1 });
  }
}

window.addEventListener("beforeunload", (event) => state.saving && event.preventDefault());
