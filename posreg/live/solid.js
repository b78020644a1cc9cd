// Turns the cone, and moves the chosen point over a grid that the library has classified.
const [solid, flat, curve] = panels;
const states = data.runs.map((runs) => runs.flatMap(([state, count]) => Array(count).fill(state)));
let [turn, tilt] = data.view;
let chosen = data.start;

function seen([x, y, height]) {
  const across = x * Math.cos(turn) + y * Math.sin(turn);
  const away = y * Math.cos(turn) - x * Math.sin(turn);
  return [across, (height - 0.6 * data.height) * Math.cos(tilt) + away * Math.sin(tilt)];
}

function draw() {
  const [c1, c2] = chosen.map((index, axis) => data.grid[axis][index]);
  const point = [c1, c2, data.height];
  const shapes = { ...data.shapes, ray: [[[0, 0, 0], point]], point: [[point, point]] };
  for (const [name, rows] of Object.entries(shapes)) {
    move(solid, name, ...rows.map((row) => row.map(seen)));
  }
  move(flat, "point", [[c1, c2], [c1, c2]]);
  const places = Array.from({ length: 41 }, (_, i) => i / 20 - 1);
  move(curve, "curve", places.map((t) => [t, 1 + c1 * t + c2 * (t * t - 1 / 3)]));
  const numbers = `c₁ = ${c1} and c₂ = ${c2}.`.replaceAll("-", "−");
  readout.textContent = `${numbers} ${data.states[states[chosen[0]][chosen[1]]]}`;
}

function rotate(across, up) {
  turn += across;
  tilt = clamp(tilt - up, -Math.PI / 2, Math.PI / 2);
  draw();
}

function choose(indices) {
  chosen = indices.map((index, axis) => clamp(index, 0, data.grid[axis].length - 1));
  draw();
}

const nearest = (x, [first, second]) => Math.round((x - first) / (second - first));
steer(
  solid,
  (point, previous) => rotate((previous[0] - point[0]) / 2, (point[1] - previous[1]) / 2),
  (across, up) => rotate(-across / 8, up / 8),
);
steer(
  flat,
  (point) => choose(point.map((x, axis) => nearest(x, data.grid[axis]))),
  (across, up) => choose([chosen[0] + across, chosen[1] + up]),
);
hint.textContent = "Drag the cone or the point, or select a panel and press the arrow keys.";
draw();
