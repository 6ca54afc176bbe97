// The map. While it moves, its last picture is shifted; it is drawn afresh when it comes to rest.
const data = JSON.parse(document.getElementById("map-data").textContent);
const byId = (id) => document.getElementById(id);
const canvas = byId("canvas"), context = canvas.getContext("2d");
const picture = document.createElement("canvas");
const DOT = 3;
let view, drawn, resting, chosen = null;

function bytes(base64) {
  const text = atob(base64), result = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) result[i] = text.charCodeAt(i);
  return result;
}

function integers(base64) {
  const source = bytes(base64), result = new Int32Array(source.length);
  let count = 0, value = 0, weight = 1;
  for (let i = 0; i < source.length; i++) {
    value += (source[i] & 127) * weight;
    weight *= 128;
    if (source[i] < 128) {
      result[count++] = value % 2 ? -(value - 1) / 2 : value / 2;
      value = 0;
      weight = 1;
    }
  }
  return result.slice(0, count);
}

function offsets(counts) {
  const result = new Int32Array(counts.length + 1);
  counts.forEach((count, i) => { result[i + 1] = result[i] + count; });
  return result;
}

// Unpacks a layer the first time that it is needed.
function opened(layer) {
  if (!layer || layer.xy) return layer;
  layer.firstRing = offsets(integers(layer.rings));
  layer.firstVertex = offsets(integers(layer.vertices));
  layer.count = layer.firstRing.length - 1;
  const xy = layer.xy = integers(layer.steps), boxes = layer.boxes = new Int32Array(4 * layer.count);
  for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
  for (let shape = 0; shape < layer.count; shape++) {
    let west = 2e9, south = 2e9, east = -2e9, north = -2e9;
    for (let v = layer.firstVertex[layer.firstRing[shape]]; v < layer.firstVertex[layer.firstRing[shape + 1]]; v++) {
      west = Math.min(west, xy[2 * v]); east = Math.max(east, xy[2 * v]);
      south = Math.min(south, xy[2 * v + 1]); north = Math.max(north, xy[2 * v + 1]);
    }
    boxes.set([west, south, east, north], 4 * shape);
  }
  if (layer.amounts) {
    layer.kind = integers(layer.kind);
    layer.zone = integers(layer.zone);
    layer.amounts = layer.amounts.map(([label, values]) => [label, new Float32Array(bytes(values).buffer)]);
  }
  return layer;
}

const zones = () => opened(data.levels[byId("level").value]);
const overlay = () => opened((data[byId("overlay").value] || [])[byId("year").value]);
const measure = () => zones() && zones().years[byId("year").value].measures[byId("measure").value];
const screenX = (x) => (x - view.x) * view.scale + canvas.clientWidth / 2;
const screenY = (y) => (view.y - y) * view.scale + canvas.clientHeight / 2;
const groundAt = (x, y) => [view.x + (x - canvas.clientWidth / 2) / view.scale, view.y - (y - canvas.clientHeight / 2) / view.scale];

function trace(pen, layer, shape, origin) {
  pen.beginPath();
  for (let ring = layer.firstRing[shape]; ring < layer.firstRing[shape + 1]; ring++) {
    for (let v = layer.firstVertex[ring]; v < layer.firstVertex[ring + 1]; v++) {
      const x = origin[0] + layer.xy[2 * v] * view.scale, y = origin[1] - layer.xy[2 * v + 1] * view.scale;
      if (v === layer.firstVertex[ring]) pen.moveTo(x, y); else pen.lineTo(x, y);
    }
    pen.closePath();
  }
}

function eachVisible(layer, visit) {
  const [west, north] = groundAt(0, 0), [east, south] = groundAt(canvas.clientWidth, canvas.clientHeight), b = layer.boxes;
  for (let shape = 0, i = 0; shape < layer.count; shape++, i += 4) {
    if (b[i] <= east && b[i + 2] >= west && b[i + 1] <= north && b[i + 3] >= south) {
      visit(shape, Math.max(b[i + 2] - b[i], b[i + 3] - b[i + 1]) * view.scale, (b[i] + b[i + 2]) / 2, (b[i + 1] + b[i + 3]) / 2);
    }
  }
}

function drawAreas(pen, layer, origin, fillOf, stroke, width) {
  pen.strokeStyle = stroke;
  pen.lineWidth = width;
  eachVisible(layer, (shape) => {
    trace(pen, layer, shape, origin);
    if (fillOf) { pen.fillStyle = fillOf(shape); pen.fill("evenodd"); }
    pen.stroke();
  });
}

// A patch smaller than a dot is a dot, and only the largest patch on each spot is drawn.
function drawPatches(pen, layer, origin) {
  const across = Math.ceil(canvas.clientWidth / 2) + 4, taken = new Uint8Array(across * (canvas.clientHeight / 2 + 5));
  pen.strokeStyle = data.colours.ink;
  pen.lineWidth = 0.5;
  eachVisible(layer, (shape, size, x, y) => {
    x = origin[0] + x * view.scale;
    y = origin[1] - y * view.scale;
    if (size < 2 * DOT) {
      const spot = ((y + DOT) >> 1) * across + ((x + DOT) >> 1), side = Math.max(DOT, 0.8 * size);
      if (taken[spot]) return;
      taken[spot] = 1;
      pen.fillStyle = layer.kinds[layer.kind[shape]][1];
      pen.fillRect(x - side / 2, y - side / 2, side, side);
    } else {
      pen.fillStyle = layer.kinds[layer.kind[shape]][1];
      trace(pen, layer, shape, origin);
      pen.fill("evenodd");
      if (size > 12) pen.stroke();
    }
  });
}

function drawNames(pen, layer) {
  const placed = [];
  pen.lineWidth = 3;
  pen.strokeStyle = "#fff";
  pen.fillStyle = data.colours.ink;
  eachVisible(layer, (shape, size, x, y) => {
    const half = pen.measureText(layer.names[shape]).width / 2, at = [screenX(x), screenY(y), half];
    if (size < Math.max(60, 2 * half) || !holds(layer, shape, x, y)) return;
    if (placed.some((other) => Math.abs(other[0] - at[0]) < other[2] + half + 4 && Math.abs(other[1] - at[1]) < 16)) return;
    placed.push(at);
    pen.strokeText(layer.names[shape], at[0], at[1]);
    pen.fillText(layer.names[shape], at[0], at[1]);
  });
}

function drawScale(pen) {
  const rough = 120 / view.scale * data.metres, power = 10 ** Math.floor(Math.log10(rough));
  const metres = [5, 2, 1].find((step) => step * power <= rough) * power, length = metres / data.metres * view.scale;
  pen.fillStyle = data.colours.ink;
  pen.fillRect(14, canvas.clientHeight - 16, length, 3);
  pen.fillText(metres >= 1000 ? metres / 1000 + " km" : metres + " m", 14 + length / 2, canvas.clientHeight - 22);
}

function draw() {
  const ratio = window.devicePixelRatio || 1, pen = picture.getContext("2d"), origin = [screenX(0), screenY(0)];
  picture.width = canvas.width = canvas.clientWidth * ratio;
  picture.height = canvas.height = canvas.clientHeight * ratio;
  pen.scale(ratio, ratio);
  Object.assign(pen, { lineJoin: "round", font: "12px sans-serif", textAlign: "center", fillStyle: data.colours.sea });
  pen.fillRect(0, 0, picture.width, picture.height);
  drawAreas(pen, opened(data.land), origin, () => data.colours.land, "#c4c1b8", 0.5);
  const fills = measure() && measure().fills;
  pen.globalAlpha = overlay() ? Math.max(0.15, Math.min(0.55, 0.55 * view.whole / view.scale)) : 1;  // patches must stand out
  if (fills) drawAreas(pen, zones(), origin, (shape) => fills[shape], "transparent", 0.1);
  pen.globalAlpha = 1;
  if (zones()) drawAreas(pen, zones(), origin, null, data.colours.border, 0.6);
  if (overlay()) drawPatches(pen, overlay(), origin);
  if (chosen) {
    trace(pen, chosen.layer, chosen.shape, origin);
    Object.assign(pen, { strokeStyle: data.colours.ink, lineWidth: 2 });
    pen.stroke();
  }
  if (zones()) drawNames(pen, zones());
  drawScale(pen);
  drawn = Object.assign({}, view);
  context.drawImage(picture, 0, 0);
}

function moved() {
  const ratio = canvas.width / canvas.clientWidth, growth = view.scale / drawn.scale;
  const width = canvas.width * growth, height = canvas.height * growth;
  context.fillStyle = data.colours.sea;
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(picture, screenX(drawn.x) * ratio - width / 2, screenY(drawn.y) * ratio - height / 2, width, height);
  clearTimeout(resting);
  resting = setTimeout(draw, 120);
}

function holds(layer, shape, x, y) {
  let inside = false;
  for (let ring = layer.firstRing[shape]; ring < layer.firstRing[shape + 1]; ring++) {
    for (let v = layer.firstVertex[ring], w = layer.firstVertex[ring + 1] - 1; v < layer.firstVertex[ring + 1]; w = v++) {
      const x0 = layer.xy[2 * v], y0 = layer.xy[2 * v + 1], x1 = layer.xy[2 * w], y1 = layer.xy[2 * w + 1];
      if ((y0 > y) !== (y1 > y) && x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}

function shapeAt(layer, x, y) {
  let found = -1;
  if (!layer) return found;
  eachVisible(layer, (shape, size, middleX, middleY) => {
    const away = Math.max(Math.abs(middleX - x), Math.abs(middleY - y)) * view.scale;
    if (found < 0 && (size < 2 * DOT ? away < DOT : away <= size && holds(layer, shape, x, y))) found = shape;
  });
  return found;
}

function add(parent, tag, text) {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text || "";
  return child;
}

function addRow(table, label, text) {
  const row = add(table, "tr");
  add(row, "td", label);
  return Object.assign(add(row, "td", text), { className: "n" });
}

// A click shows the patch under it, if any, and its zone.
function describe(point) {
  const info = byId("info"), patches = overlay(), level = zones();
  const patch = point ? shapeAt(patches, ...point) : -1, zone = point ? shapeAt(level, ...point) : -1;
  chosen = patch >= 0 ? { layer: patches, shape: patch } : zone >= 0 ? { layer: level, shape: zone } : null;
  info.textContent = chosen ? "" : data.words.help;
  if (zone >= 0) {
    add(info, "h4", level.labels[zone]);
    const row = level.years[byId("year").value].rows[zone], table = add(info, "table");
    if (!row) add(info, "div", data.words["no habitat"]);
    (row || []).forEach(([text, value], i) => {
      const [column, label] = level.columns[i];
      if (value || !/_sd$|not_estimated/.test(column)) Object.assign(addRow(table, label, text).dataset, { column, value });
    });
  }
  if (patch >= 0) {
    const place = data.zones[(patches.zone[patch] + data.zones.length) % data.zones.length];
    add(info, "h4", [patches.kinds[patches.kind[patch]][0], place].filter(Boolean).join(" · "));
    const table = add(info, "table");
    for (const [label, values] of patches.amounts) {
      addRow(table, label, isNaN(values[patch]) ? data.words["not estimated"] : values[patch].toLocaleString("en", { maximumSignificantDigits: 5 }));
    }
  }
}

function refresh() {
  const legend = byId("legend");
  legend.textContent = "";
  for (const [layer, select] of [[measure(), byId("measure")], [overlay(), byId("overlay")]]) {
    if (!layer) continue;
    add(legend, "h4", select.selectedOptions[0].text);
    for (const [label, colour] of layer.legend) {
      const line = add(legend, "div");
      Object.assign(add(line, "i").style, { background: colour, opacity: overlay() && layer !== overlay() ? 0.55 : 1 });
      add(line, "span", label);
    }
    if (layer.cut) add(legend, "p", layer.cut);
  }
  describe(null);
  draw();
}

function fit() {
  const [west, south, east, north] = data.box;
  const scale = Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
  view = { x: (west + east) / 2, y: (south + north) / 2, scale, whole: scale };
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const before = groundAt(x, y);
  view.scale = Math.min(Math.max(view.scale * factor, view.whole / 2), Math.max(4, view.whole));
  const after = groundAt(x, y);
  view.x += before[0] - after[0];
  view.y += before[1] - after[1];
  moved();
}

let press = null;
canvas.addEventListener("pointerdown", (event) => {
  press = { x: event.clientX, y: event.clientY, from: Object.assign({}, view), dragged: false };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!press) return;
  const dx = event.clientX - press.x, dy = event.clientY - press.y;
  press.dragged = press.dragged || Math.hypot(dx, dy) > 3;
  if (!press.dragged) return;
  Object.assign(view, { x: press.from.x - dx / view.scale, y: press.from.y + dy / view.scale });
  moved();
});
canvas.addEventListener("pointerup", (event) => {
  if (press && !press.dragged) { describe(groundAt(event.offsetX, event.offsetY)); draw(); }
  press = null;
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.4 : 1 / 1.4, event.offsetX, event.offsetY);
}, { passive: false });
byId("zoom-in").addEventListener("click", () => zoom(2));
byId("zoom-out").addEventListener("click", () => zoom(0.5));
byId("reset").addEventListener("click", () => { fit(); draw(); });
for (const id of ["year", "level", "measure", "overlay"]) byId(id).addEventListener("change", refresh);
window.addEventListener("resize", moved);
fit();
refresh();
