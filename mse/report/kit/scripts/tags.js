// Where tags go: each in the nearest place that is clear of tagged points and of earlier tags.
// The library can only push labels along one axis, which parts them from crowded markers.
const TAG_ANGLES = [30, 150, 90, -30, -150, -90, 0, 180, 60, 120, -60, -120].map((each) => (each * Math.PI) / 180);
const TAG_DISTANCES = [14, 26, 40, 54, 68];

// A map from each tagged layer to the pixels of its first point and of its tag.
function placeTags(layers, frame) {
  const tagged = layers.filter((layer) => layer.tag && frame.holds(layer.x[0], layer.y[0]));
  const points = tagged.map((layer) => ({ x: frame.x(layer.x[0]), y: frame.y(layer.y[0]), half: 6 }));
  const taken = [...points];
  return new Map(tagged.map((layer, at) => {
    const point = points[at];
    const half = 4 * layer.tag.length + 1;
    const spots = TAG_DISTANCES.flatMap((distance) => TAG_ANGLES.map((angle) => {
      const right = Math.round(distance * Math.cos(angle));
      return { x: point.x + right + Math.sign(right) * (half - 5), y: point.y - distance * Math.sin(angle), half };
    }));
    const costs = spots.map(({ x, y }) => {
      const clashes = taken.filter((other) => Math.abs(x - other.x) < half + other.half && Math.abs(y - other.y) < 12);
      const outside = x - half < frame.left || x + half > frame.right + 10 || y < frame.top || y + 6 > frame.bottom;
      return clashes.length + (outside ? 2 : 0);
    });
    const spot = spots[costs.indexOf(Math.min(...costs))];
    taken.push(spot);
    return [layer, { point, spot }];
  }));
}
