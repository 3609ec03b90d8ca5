// @ts-check
// Edits go to the server one at a time and in order. While it is away they wait in the browser's
// storage, from which any page of the same project sends them, also after a restart.

import { BRIEF_MS, Replaced, Unreachable, post } from "./api.js";
import { counted, sleep } from "./dom.js";
import { forgetPoints } from "./loading.js";
import { reshow } from "./navigation.js";
import { state, update } from "./state.js";
import { readStored, store, storedKeys } from "./storage.js";
import { RETRY_MS, receive } from "./sync.js";
import { report, toast } from "./toasts.js";

/** @typedef {import("./state.js").Edit} Edit */

const WAITING = "edit/";

/** @type {Map<string, (answer: any) => void>} */
const listeners = new Map();
/** @type {Set<string>} the ids of the unsent edits that are in the storage */
const stored = new Set();
let sending = false;
let made = 0;
let canSend = true; // now, or once the server is back

/**
 * Queue an edit. Resolve to the server's answer, or to null if there is none, in which case the
 * person has been told why.
 * @param {Omit<Edit, "id">} edit
 */
export function save(edit) {
  // Sorting by id gives the order in which the edits were made.
  const id = `${Date.now()}-${String(made++).padStart(8, "0")}-${crypto.randomUUID()}`;
  update({ unsent: [...state.unsent, { ...edit, id }], refused: [] });
  if (state.offline || stored.size) storeUnsent(!canSend);
  const answer = new Promise((resolve) => listeners.set(id, resolve));
  sendAll();
  return answer;
}

export function startSaving() {
  addEventListener("beforeunload", (event) => state.unsent.length && event.preventDefault());
  addEventListener("pagehide", () => storeUnsent(true));
  addEventListener("storage", () => followStorage(({ abandoned }) => abandoned));
  followStorage(() => true); // A page that has crashed could not mark its edits.
}

/** @param {boolean} abandoned */
function storeUnsent(abandoned) {
  for (const edit of state.unsent) {
    if (store("local", WAITING + edit.id, { ...edit, abandoned })) stored.add(edit.id);
  }
}

/**
 * Drop the edits that another page has sent, and take on those that another could not send.
 * @param {(edit: Edit) => boolean} isFree
 */
function followStorage(isFree) {
  /** @type {Edit[]} */
  const waiting = storedKeys("local", WAITING).flatMap((key) => readStored("local", key) ?? []);
  const isIn = (/** @type {Edit[]} */ edits, id) => edits.some((edit) => edit.id === id);
  for (const edit of state.unsent) {
    if (stored.has(edit.id) && !isIn(waiting, edit.id)) finish(edit, null);
  }
  const adopted = waiting.filter((edit) => isFree(edit) && !isIn(state.unsent, edit.id));
  if (!adopted.length || !canSend) return;
  adopted.forEach(({ id }) => stored.add(id));
  update({ unsent: [...state.unsent, ...adopted] });
  toast(
    `Saving ${counted(stored.size, "edit")} that waited for the server.`,
    "info",
    false,
    "wait",
  );
  sendAll();
}

async function sendAll() {
  if (sending) return;
  sending = true;
  while (state.unsent.length) {
    const [edit] = state.unsent;
    try {
      await deliver(edit);
    } catch (error) {
      if (error instanceof Unreachable) {
        report(error);
        canSend = !(error instanceof Replaced);
        storeUnsent(!canSend);
        await sleep(RETRY_MS);
      } else {
        refuse(edit, error.message);
      }
    }
  }
  sending = false;
}

/** @param {Edit} edit */
async function deliver(edit) {
  const { id, route, body } = edit;
  // What an undo takes back is known only once the edits before it are through.
  if (route === "history" && body.action === undefined) {
    const action = state.status?.[body.direction];
    if (!action) return finish(edit, null);
    [body.action, edit.description] = [action.id, `${edit.description}: ${action.description}`];
  }
  const answer = await post(route, { ...body, id }, BRIEF_MS);
  update({ saved: [...state.saved, { ...edit, generation: forgetPoints() }] });
  receive(answer.status);
  reshow();
  finish(edit, { ...answer, description: edit.description });
}

/** @param {Edit} edit @param {string} reason */
function refuse(edit, reason) {
  const refused = [...state.refused, `${edit.description}. ${reason}`];
  update({ refused });
  toast(
    [`${counted(refused.length, "edit")} not saved:`, ...refused].join("\n"),
    "error",
    true,
    "refused",
  );
  // An undo that was meant for this edit would take back an earlier one.
  const undos = state.unsent.filter(({ route }) => route === "history");
  for (const each of new Set([edit, ...undos])) finish(each, null);
}

/** @param {Edit} edit @param {object | null} answer */
function finish({ id }, answer) {
  update({ unsent: state.unsent.filter((edit) => edit.id !== id) });
  if (stored.delete(id)) store("local", WAITING + id, null);
  listeners.get(id)?.(answer);
  listeners.delete(id);
}
