// All that the page knows. Change it through `update`, and every view is drawn again.

export const state = {
  status: null, // the server's: versions, history and background work
  offline: null, // why the server cannot be reached
  project: null,
  slots: [], // every individual's every keypoint
  timeline: null,
  queue: null,
  suggestions: null,

  // The image and points on screen change together, so an edit is always for the frame seen.
  shown: null, // { recording, frame, look, image, pose }
  pending: [], // edits that are drawn, though the points from the server lack them so far
  saving: 0,
  saveFailed: false,

  view: "frames",
  list: "label",
  selected: null, // a slot's index
  hovered: null,
  dragged: null, // { index, position }
  range: null, // { first, last }
  playing: false,

  look: { black: 0, white: 1, gamma: 1, channel: null, projection: "z", z: 0 },
  show: { points: true, skeleton: true, trails: false, names: false },
  follow: false,
};

const views = [];
let scheduled = false;

export function onUpdate(view) {
  views.push(view);
}

export function update(changes = {}) {
  // A resting pointer must not outrank a point chosen since, even for a key before the next draw.
  const { selected = state.selected } = changes;
  if (selected !== state.selected && selected !== state.hovered) state.hovered = null;
  Object.assign(state, changes);
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    if (state.project) views.forEach((view) => view());
  });
}
