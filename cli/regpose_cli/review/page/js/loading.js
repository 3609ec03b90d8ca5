// Images and points from the server, with the latest of each kept at hand.

import { address, get, getBlob } from "./api.js";
import { clamp } from "./dom.js";
import { state } from "./state.js";

const IMAGES_KEPT = 24;
const BLOCKS_KEPT = 40;
const POINTS_PER_BLOCK = 1000;

const images = new Map();
const blocks = new Map();
let generation = 0;

function remembered(cache, limit, key, load) {
  const entry = cache.get(key) ?? { promise: load() };
  if (!cache.delete(key)) {
    entry.promise.then(
      (value) => (entry.value = value),
      () => cache.delete(key),
    );
  }
  cache.set(key, entry);
  if (cache.size > limit) cache.delete(cache.keys().next().value);
  return entry;
}

export async function fetchImage(recording, frame, look) {
  return createImageBitmap(await getBlob(address("picture", { recording, frame, ...look })));
}

export function loadImage(recording, frame, look) {
  const key = JSON.stringify([recording, frame, look]);
  return remembered(images, IMAGES_KEPT, key, () => fetchImage(recording, frame, look))
    .promise;
}

export const framesPerBlock = () =>
  clamp(Math.floor(POINTS_PER_BLOCK / (state.slots.length || 1)), 1, 32);

/** `{ promise, value }` for the block of points that holds a frame; `value` once it has come. */
export function pointsAround(recording, frame) {
  const count = framesPerBlock();
  const start = frame - (frame % count);
  return remembered(blocks, BLOCKS_KEPT, JSON.stringify([recording, start, count]), async () => {
    const asked = generation;
    return { ...(await get("points", { recording, start, count })), generation: asked };
  });
}

/** Forget all points. Blocks of the generation that this returns, or later, are newer than now. */
export function forgetPoints() {
  blocks.clear();
  return ++generation;
}
