// Building the page. Text goes in as text nodes only, so no name can become markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child !== null && child !== false));
  return made;
}

export function dot(colour) {
  const made = element("i", { className: "dot" });
  made.style.background = colour;
  return made;
}

export const key = (name) => element("kbd", {}, name);

export const number = (value) => value.toLocaleString("en");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (share) =>
  share > 0 && share < 0.01 ? "under 1%" : `${Math.round(100 * share)}%`;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** A cleared context whose units are CSS pixels, and which is sharp on dense screens. */
export function freshContext(canvas) {
  const ratio = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  return { context, width, height };
}

/** A function that calls `action` only when one of its arguments differs from the last call's. */
export function whenChanged(action) {
  let last = null;
  return (...values) => {
    if (last?.every((value, i) => value === values[i])) return;
    last = values;
    action(...values);
  };
}
