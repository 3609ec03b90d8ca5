// @ts-check
// The handles of a drawing's shapes, and what moving them does.

/**
 * @typedef {import("./arena-store.js").Drawing} Drawing
 * @typedef {import("./arena-store.js").Position} Position
 *
 * @typedef {object} Part What is selected. With no `shape`, it is the whole drawing.
 * @property {"scale" | number} [shape] the scale, or a zone's index
 * @property {number} [handle] one of the shape's handles, rather than all of it
 */

/** @param {number} value */
const tenths = (value) => Math.round(10 * value) / 10;

/** @param {number[]} position @returns {Position} */
export const rounded = ([x, y]) => [tenths(x), tenths(y)];

/** @param {number[]} one @param {number[]} other */
export const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);

/** @param {Position[]} ends its centre, and a point on it @returns {[number, number, number]} */
export const circleThrough = ([centre, edge]) => [
  ...centre,
  Math.max(tenths(distance(centre, edge)), 1),
];

/**
 * A zone in centimetres has none, since it follows the scale.
 * @param {Drawing} drawing @param {"scale" | number} shape @returns {Position[]}
 */
export function handlesOf(drawing, shape) {
  if (shape === "scale") return drawing.corners ?? drawing.line ?? [];
  const { polygon, circle } = drawing.zones[shape];
  if (!circle) return polygon ?? [];
  const [x, y, radius] = circle;
  return [
    [x, y],
    [x + radius, y],
  ];
}

/** @param {Drawing} drawing @returns {("scale" | number)[]} */
export const shapesOf = (drawing) => ["scale", ...drawing.zones.keys()];

/** @param {Drawing} drawing @param {Part} part @param {number[]} by @returns {Drawing} */
export function moved(drawing, part, by) {
  const shift = (/** @type {"scale" | number} */ shape, whole = false) =>
    handlesOf(drawing, shape).map(([x, y], handle) => {
      const isHeld = whole || (part.handle ?? handle) === handle;
      const isMoved = isHeld && (part.shape ?? shape) === shape;
      return /** @type {Position} */ (isMoved ? rounded([x + by[0], y + by[1]]) : [x, y]);
    });
  const zones = drawing.zones.map((zone, index) => {
    if ((part.shape ?? index) !== index) return zone;
    if (zone.circle) return { ...zone, circle: circleThrough(shift(index, part.handle === 0)) };
    return zone.polygon ? { ...zone, polygon: shift(index) } : zone;
  });
  const { corners, line } = drawing;
  return { ...drawing, corners: corners && shift("scale"), line: line && shift("scale"), zones };
}

/** @param {import("./arena-store.js").Zone} zone */
export function pathOfZone({ circle, polygon, outline }) {
  if (!circle) return pathThrough(polygon ?? outline ?? [], true);
  const path = new Path2D();
  path.arc(...circle, 0, 2 * Math.PI);
  return path;
}

/** @param {Position[]} points @param {boolean} closed */
export function pathThrough(points, closed) {
  const path = new Path2D();
  points.forEach((point) => path.lineTo(...point));
  if (closed) path.closePath();
  return path;
}
