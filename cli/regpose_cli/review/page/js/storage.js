// @ts-check
// What the browser keeps for a project: "session" for one tab, and "local" for all of them.
// A browser may refuse to store anything, and the page must work without it.

import { state } from "./state.js";

/** @typedef {"local" | "session"} Scope */

const FORMAT_VERSION = 1;

const prefix = () => `regpose/${FORMAT_VERSION}/${state.project.id}/`;

/**
 * @template T
 * @param {Scope} scope
 * @param {(storage: Storage) => T} use
 * @returns {T | null}
 */
function attempt(scope, use) {
  try {
    return use(scope === "local" ? localStorage : sessionStorage);
  } catch {
    return null;
  }
}

/**
 * Store a value, or remove it if it is null. Return whether that worked.
 * @param {Scope} scope @param {string} key @param {unknown} value
 */
export const store = (scope, key, value) =>
  attempt(scope, (storage) => {
    if (value === null) storage.removeItem(prefix() + key);
    else storage.setItem(prefix() + key, JSON.stringify(value));
    return true;
  }) ?? false;

/** @param {Scope} scope @param {string} key */
export const readStored = (scope, key) =>
  attempt(scope, (storage) => JSON.parse(storage.getItem(prefix() + key)));

/** Return the sorted keys that begin with `start`. @param {Scope} scope @param {string} start */
export const storedKeys = (scope, start) =>
  (attempt(scope, Object.keys) ?? [])
    .filter((key) => key.startsWith(prefix() + start))
    .map((key) => key.slice(prefix().length))
    .sort();
