// Requests to the server. Addresses are relative, so each carries the token in the page's own.

export class Unreachable extends Error {}

const GONE =
  "The server is not answering, so nothing can be saved. Earlier edits are safe. " +
  "Start regpose review again, and open the address that it prints.";
const REPLACED =
  "The server was started again, so this tab cannot save. Earlier edits are safe. " +
  "Open the new address that it printed.";

async function request(address, options, read) {
  let response, content;
  try {
    response = await fetch(address, options);
    content = await (response.ok ? read(response) : response.text());
  } catch {
    throw new Unreachable(GONE);
  }
  if (response.ok) return content;
  if (response.status === 403) throw new Unreachable(REPLACED);
  if (response.headers.get("content-type") === "application/json") {
    throw new Error(JSON.parse(content).error);
  }
  throw new Error(`The server failed (${response.status}). The terminal has the details.`);
}

export function address(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null);
  return `api/${route}?${new URLSearchParams(given)}`;
}

export const get = (route, parameters) =>
  request(address(route, parameters), {}, (response) => response.json());

export const getBlob = (url) => request(url, {}, (response) => response.blob());

export function post(route, body = {}) {
  const headers = { "content-type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return request(`api/${route}`, options, (response) => response.json());
}
