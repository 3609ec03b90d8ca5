// One frame of the contact sheet: a crop of each animal, turned upright, with its points.

import { freshContext } from "./dom.js";
import { drawEdges, drawPoint } from "./drawing.js";
import { fetchImage } from "./loading.js";
import { drawTags } from "./name-tags.js";
import { firstLook, recordingCalled } from "./navigation.js";
import { state } from "./state.js";

export async function drawTile({ canvas, recording, frame, crops, slots, pose }, across) {
  const own =
    recording === state.shown?.recording.name ? {} : firstLook(await recordingCalled(recording));
  const image = await fetchImage(recording, frame, { ...state.look, ...own, projection: "z" });
  const { context, width, height } = freshContext(canvas);
  const columns = Math.min(across, crops.length);
  const [wide, high] = [width / columns, height / Math.ceil(crops.length / columns)];
  crops.forEach((crop, index) => {
    context.save();
    context.translate((index % columns) * wide, Math.floor(index / columns) * high);
    context.beginPath();
    context.rect(0, 0, wide, high);
    context.clip();
    drawCrop(context, image, crop, slots, pose, wide, high);
    context.restore();
  });
  image.close();
}

function drawCrop(context, image, crop, slots, pose, wide, high) {
  const toTile = new DOMMatrix()
    .translate(wide / 2, high / 2)
    .scale(Math.min(wide / crop.width, high / crop.height))
    .rotate((-crop.angle * 180) / Math.PI)
    .translate(-crop.x, -crop.y);
  const { a, b, c, d, e, f } = toTile;
  context.save();
  context.transform(a, b, c, d, e, f);
  context.drawImage(image, -0.5, -0.5);
  context.restore();
  const places = pose.map(({ position }, index) => {
    if (!position || slots[index].individual !== crop.individual) return null;
    const { x, y } = toTile.transformPoint({ x: position[0], y: position[1] });
    return [x, y];
  });
  if (state.show.skeleton) drawEdges(context, slots, pose, places, 1);
  places.forEach((place, index) => {
    // A crop holds one animal, so the colours are free to show a swap of left and right.
    const slot = { ...slots[index], isOneOfSeveral: false };
    if (place) drawPoint(context, place, pose[index], slot, 2.5);
  });
  const slot = slots.find(({ individual }) => individual === crop.individual);
  if (slot?.isOneOfSeveral) {
    drawTags(
      context,
      [{ text: slot.individual, anchor: [-10, 12], colour: slot.animalColour }],
      [],
    );
  }
}
