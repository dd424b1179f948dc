// Draws a site, and lets a mouse, fingers or keys move over it. The replay page, the console and the editor share it.
// What stands still is drawn on one canvas, and the robots on another.
"use strict";
const byId = (id) => document.getElementById(id);
const state = { x: 0, y: 0, scale: 1 }; // the top left corner in metres, and pixels per metre
const TAP_SLOP = 6; // pixels that a finger may slide in a tap
const mapImage = new Image();
// A page sets these. `grab` gives the function that drags what is at a point, or nothing.
const siteView = { extent: [0, 0, 1, 1], redraw() {}, tap() {}, grab() {} };

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function surface(id) {
  const canvas = byId(id), ratio = window.devicePixelRatio || 1;
  const width = canvas.clientWidth, height = canvas.clientHeight;
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
    canvas.width = Math.round(width * ratio);
    canvas.height = Math.round(height * ratio);
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", lineJoin: "round" });
  return { pen, width, height };
}

const toScreen = (x, y) => [(x - state.x) * state.scale, (state.y - y) * state.scale];
const toSite = (left, top) => [state.x + left / state.scale, state.y - top / state.scale];

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function paint(pen, fill, stroke, width = 1) {
  if (fill) { pen.fillStyle = fill; pen.fill("evenodd"); }
  if (stroke) { pen.strokeStyle = stroke; pen.lineWidth = width; pen.stroke(); }
}

function shape(pen, rings, ...style) {
  pen.beginPath();
  for (const ring of rings) ring.forEach(([x, y], i) => pen[i ? "lineTo" : "moveTo"](...toScreen(x, y)));
  paint(pen, ...style);
}

function disc(pen, [x, y], pixels, ...style) {
  pen.beginPath();
  pen.arc(...toScreen(x, y), pixels, 0, 2 * Math.PI);
  paint(pen, ...style);
}

function label(pen, text, [x, y], colour, down) {
  const [left, top] = toScreen(x, y);
  Object.assign(pen, { textAlign: "center", strokeStyle: "#fff", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, left, top + down);
  pen.fillText(text, left, top + down);
}

function drawAxes(pen, width, height) {
  const step = roundStep(60 / state.scale), [right, bottom] = toSite(width, height);
  const text = (value) => `${+value.toFixed(3)} m`;
  Object.assign(pen, { fillStyle: "#55606c", textAlign: "left" });
  pen.beginPath();
  for (let x = Math.ceil(state.x / step) * step; x < right; x += step) {
    const [left] = toScreen(x, 0);
    pen.moveTo(left, 0); pen.lineTo(left, height);
    if (left > 40) pen.fillText(text(x), left + 3, height - 4);
  }
  for (let y = Math.ceil(bottom / step) * step; y < state.y; y += step) {
    const [, top] = toScreen(0, y);
    pen.moveTo(0, top); pen.lineTo(width, top);
    pen.fillText(text(y), 3, top - 3);
  }
  paint(pen, null, "#8892a033");
}

function drawGround({ pen, width, height }, site) {
  const { colours, bounds: [xmin, ymin, xmax, ymax] } = site;
  const floor = [...toScreen(xmin, ymax), (xmax - xmin) * state.scale, (ymax - ymin) * state.scale];
  pen.fillStyle = colours.unmapped; pen.fillRect(0, 0, width, height);
  pen.fillStyle = "#fff"; pen.fillRect(...floor);
  pen.imageSmoothingEnabled = floor[2] < mapImage.naturalWidth;
  if (mapImage.naturalWidth) pen.drawImage(mapImage, ...floor);
  for (const zone of site.zones) shape(pen, zone.rings, colours.zone + "22", colours.zone);
  shape(pen, site.arrows, null, colours.zone + "99", 1.5);
  shape(pen, site.keepout, colours.keepout + "33", colours.keepout);
  for (const rings of site.obstacles) shape(pen, rings, colours.wall);
}

function drawPlaces({ pen, width, height }, site, { names, stations }) {
  const { colours } = site;
  for (const { text, centre, rings, is_door: isDoor } of names ? site.zones : []) {
    if (isDoor) label(pen, text, [centre[0], Math.min(...rings.flat().map(([, y]) => y))], colours.door, 13);
    else label(pen, text, centre, colours.zone, -4);
  }
  for (const { name, kind, centre, rings, charger } of stations ? site.stations : []) {
    if (charger) disc(pen, centre, 6, colours.charger, colours.wall);
    else if (kind === "at") disc(pen, centre, Math.min(Math.max(0.1 * state.scale, 1.5), 4), colours.station);
    else shape(pen, rings, colours.station + (kind === "around" ? "cc" : "33"), colours.station);
    if (names) label(pen, name, centre, colours.station, -8);
  }
  for (const point of site.handovers) disc(pen, point, 5, colours.zone, colours.wall);
  for (const point of site.landmarks) disc(pen, point, 5, "#f2b705", colours.wall);
  drawAxes(pen, width, height);
}

function drawRobot(pen, { radius, size, colour }, [x, y, yaw], { outline, text }) {
  const body = Math.max(radius * state.scale, 3);
  disc(pen, [x, y], size * state.scale, colour + "26");
  disc(pen, [x, y], body, colour, outline, 2);
  shape(pen, [[[x, y], [x + radius * Math.cos(yaw), y + radius * Math.sin(yaw)]]], null, "#fff", 2);
  if (text) label(pen, text, [x, y], colour, body + 14);
}

const rounded = (point) => point.map((value) => +value.toFixed(2));
const corners = ([x, y], [toX, toY]) => [[x, y], [toX, y], [toX, toY], [x, toY]].map(rounded);
const pixelsApart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) * state.scale;
const middleOfView = () => [byId("site").clientWidth / 2, byId("site").clientHeight / 2];

function fit() {
  const [xmin, ymin, xmax, ymax] = siteView.extent, { clientWidth: width, clientHeight: height } = byId("site");
  state.scale = 0.92 * Math.min(width / (xmax - xmin), height / (ymax - ymin));
  state.x = (xmin + xmax - width / state.scale) / 2;
  state.y = (ymin + ymax + height / state.scale) / 2;
  siteView.redraw();
}

function zoom(factor, [left, top] = middleOfView()) {
  const [x, y] = toSite(left, top);
  state.scale = Math.min(Math.max(state.scale * factor, 0.01), 5000);
  state.x = x - left / state.scale;
  state.y = y + top / state.scale;
  siteView.redraw();
}

function pan(right, down) {
  state.x -= right / state.scale;
  state.y += down / state.scale;
  siteView.redraw();
}

function showPointer(pixel) {
  const [x, y] = toSite(...pixel);
  Object.assign(byId("pointer"), { hidden: false, textContent: `[${x.toFixed(2)}, ${y.toFixed(2)}]` });
}

function followPointers(canvas) {
  const down = new Map(), at = (event) => [event.offsetX, event.offsetY];
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  let first, drag, hasMoved;
  canvas.onwheel = (event) => { event.preventDefault(); zoom(Math.exp(-event.deltaY / 500), at(event)); };
  canvas.onpointerleave = () => { byId("pointer").hidden = true; };
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    down.set(event.pointerId, first = at(event));
    hasMoved = down.size > 1;
    drag = hasMoved ? null : siteView.grab(toSite(...first));
  };
  canvas.onpointermove = (event) => {
    const now = at(event), before = down.get(event.pointerId);
    showPointer(now);
    if (!before || !(hasMoved ||= apart(first, now) > TAP_SLOP)) return;
    down.set(event.pointerId, now);
    const other = [...down.values()].find((pixel) => pixel !== now);
    if (other) zoom(apart(other, now) / (apart(other, before) || 1), other);
    else if (drag) drag(toSite(...now), false);
    else pan(now[0] - before[0], now[1] - before[1]);
  };
  canvas.onpointercancel = (event) => down.delete(event.pointerId);
  canvas.onpointerup = (event) => {
    if (!down.delete(event.pointerId)) return;
    if (!hasMoved) siteView.tap(toSite(...at(event)));
    else drag?.(toSite(...at(event)), true);
  };
}

// The arrow keys move the site under a cross in the middle, and Enter taps there.
function followKeys(canvas) {
  const arrows = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (arrows[event.key]) pan(...arrows[event.key].map((sign) => sign * (event.shiftKey ? 2 : 20)));
    else if (event.key === "+" || event.key === "-") zoom(event.key === "+" ? 1.5 : 1 / 1.5);
    else if (event.key === "Enter") siteView.tap(toSite(...middleOfView()));
    else return;
    event.preventDefault();
    showPointer(middleOfView());
  };
}

function mountSite() {
  const button = (text, ariaLabel, onclick) => element("button", { type: "button", ariaLabel, onclick }, text);
  const ariaLabel = "The site. Drag or use the arrow keys to move it, scroll or use + and - to zoom.";
  const moving = element("canvas", { id: "moving", role: "application", tabIndex: 0, ariaLabel });
  const tools = [button("+", "Zoom in", () => zoom(1.5)), button("\u2212", "Zoom out", () => zoom(1 / 1.5))];
  byId("site").prepend(
    element("canvas", { id: "still", ariaHidden: "true" }), moving, element("div", { id: "cross" }),
    element("div", { id: "tools" }, ...tools, button("Fit", null, fit)),
    element("output", { id: "pointer", hidden: true }),
  );
  followPointers(moving);
  followKeys(moving);
  mapImage.onload = () => siteView.redraw();
  window.onresize = fit;
  new ResizeObserver(() => siteView.redraw()).observe(byId("site"));
}
