// Writes z as a sum of two neighbouring rays. Its projection is the same sum of their images.
const [plane, curves] = panels;
const cross = (u, v) => u[0] * v[1] - u[1] * v[0];
let z = data.z;

function projection() {
  for (const [i, first] of data.rays.entries()) {
    const j = (i + 1) % data.rays.length;
    const second = data.rays[j];
    const shares = [cross(z, second), cross(first, z)].map((x) => x / cross(first, second));
    if (Math.min(...shares) >= 0) {
      return [0, 1].map((axis) => dot(shares, [data.images[i][axis], data.images[j][axis]]));
    }
  }
}

function draw() {
  const p = projection();
  const lost = [z[0] - p[0], z[1] - p[1]];
  move(plane, "whole", [[0, 0], z]);
  move(plane, "kept", [[0, 0], p]);
  move(plane, "lost", [p, z]);
  for (const [name, point, side] of [["z", z, -1], ["p", p, 1]]) {
    move(plane, name, [point, point]);
    move(plane, `${name}-label`, [point.map((x) => x + side * data.offset)]);
    move(curves, name, data.ends.map((end, t) => [t, dot(end, point)]));
  }
  const [first, second] = [p, lost].map((side) => dot(side, side).toFixed(2));
  readout.textContent = `λ₀₁ = |p|² = ${first} and λ₁₂ = |z − p|² = ${second}`;
}

function place(point) {
  z = point.map((x) => clamp(x, -data.reach, data.reach));
  draw();
}

steer(plane, place, (across, up) => place([z[0] + across / 10, z[1] + up / 10]));
hint.textContent = "Drag z, or select its panel and press the arrow keys.";
draw();
