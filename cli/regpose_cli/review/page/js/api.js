// @ts-check
// Requests to the server. Addresses are relative, so each carries the token in the page's own.

export class Unreachable extends Error {}

/** The server was started again with another token, so this page will never reach it. */
export class Replaced extends Unreachable {}

/** For a request that the server answers at once if it is running. */
export const BRIEF_MS = 8_000;
const LONG_MS = 120_000;

const GONE =
  "The server is not answering. Your edits wait in this browser until it does. If it has " +
  "stopped, start regpose review again on the same port, and open the address that it prints.";
const REPLACED =
  "The server was started again. Open the new address that it printed in this browser, and " +
  "any edits that wait here are saved from there.";

/**
 * @template T
 * @param {string} url
 * @param {RequestInit} options
 * @param {(response: Response) => Promise<T>} read
 * @param {number} timeout in milliseconds
 * @returns {Promise<T>}
 */
async function request(url, options, read, timeout) {
  let response, problem;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(timeout) });
    if (response.ok) return await read(response);
    problem = await response.text();
  } catch {
    throw new Unreachable(GONE);
  }
  if (response.status === 403) throw new Replaced(REPLACED);
  if (response.headers.get("content-type") === "application/json") {
    throw new Error(JSON.parse(problem).error);
  }
  throw new Error(`The server failed (${response.status}). The terminal has the details.`);
}

/** @param {string} route @param {Record<string, any>} parameters */
export function address(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null);
  return `api/${route}?${new URLSearchParams(given)}`;
}

/** @param {string} route @param {Record<string, any>} parameters */
export const get = (route, parameters = {}, timeout = LONG_MS) =>
  request(address(route, parameters), {}, (response) => response.json(), timeout);

/** @param {string} url */
export const getBlob = (url) => request(url, {}, (response) => response.blob(), LONG_MS);

/** @param {string} route @param {object} body */
export function post(route, body = {}, timeout = LONG_MS) {
  const headers = { "content-type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return request(`api/${route}`, options, (response) => response.json(), timeout);
}
