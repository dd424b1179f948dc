// Plays the scene that page.py embeds. What stands still is drawn on one canvas, and only the robots on another.
"use strict";
const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const { colours, robots, iterations } = scene;
const layers = { paths: true, stations: true, names: robots.length <= 20, ...scene.layers };
const state = { time: 0, playing: false, iteration: iterations.length - 1, x: 0, y: 0, scale: 1 };
const GUTTER = 120; // pixels for the names in the Gantt chart
const ROW = Math.max(12, Math.min(24, 300 / robots.length));
const mapImage = new Image();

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

function rowAt(rows, time) {
  let low = 0, high = rows.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (rows[middle][0] <= time) low = middle; else high = middle - 1;
  }
  const row = rows[low], next = rows[low + 1];
  return next ? row.map((value, i) => value + (next[i] - value) * (time - row[0]) / (next[0] - row[0] || 1)) : row;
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

const regionsOf = (index) => iterations[index]?.regions ?? [];
const isNew = (region) => !regionsOf(state.iteration - 1).some((old) => `${old.outline}` === `${region.outline}`);

function drawStill() {
  const { pen, width, height } = surface("still");
  const [xmin, ymin, xmax, ymax] = scene.bounds;
  const site = [...toScreen(xmin, ymax), (xmax - xmin) * state.scale, (ymax - ymin) * state.scale];
  pen.fillStyle = colours.unmapped; pen.fillRect(0, 0, width, height);
  pen.fillStyle = "#fff"; pen.fillRect(...site);
  pen.imageSmoothingEnabled = site[2] < mapImage.naturalWidth;
  if (mapImage.naturalWidth) pen.drawImage(mapImage, ...site);
  for (const zone of scene.zones) shape(pen, zone.rings, colours.zone + "22", colours.zone);
  shape(pen, scene.arrows, null, colours.zone + "99", 1.5);
  shape(pen, scene.keepout, colours.keepout + "33", colours.keepout);
  for (const rings of scene.obstacles) shape(pen, rings, colours.wall);
  if (layers.roadmap) {
    const ends = scene.roadmap;
    pen.beginPath();
    for (let i = 0; i < ends.length; i += 4) {
      pen.moveTo(...toScreen(ends[i], ends[i + 1])); pen.lineTo(...toScreen(ends[i + 2], ends[i + 3]));
    }
    paint(pen, null, "#9aa7b8", 0.5);
  }
  for (const region of layers.regions ? regionsOf(state.iteration) : []) {
    shape(pen, [region.outline], colours.region + (isNew(region) ? "66" : "1a"), colours.region, region.narrow ? 2 : 0.5);
    for (const point of region.collision_waypoints) disc(pen, point, 4, colours.region);
    for (const point of region.entry_waypoints) disc(pen, point, 4, "#fff", colours.region, 2);
  }
  for (const robot of layers.paths ? robots : []) {
    shape(pen, [robot.path.map((row) => row.slice(1, 3))], null, robot.colour + "99", 1.5);
  }
  for (const { name, centre, open } of layers.names ? scene.zones : []) {
    label(pen, name, centre, open ? colours.door : colours.zone, open ? 22 : -4);
  }
  for (const { name, kind, centre, rings, charger } of layers.stations ? scene.stations : []) {
    if (charger) disc(pen, centre, 6, colours.charger, colours.wall);
    else if (kind === "at") disc(pen, centre, Math.min(Math.max(0.1 * state.scale, 1.5), 4), colours.station);
    else shape(pen, rings, colours.station + (kind === "around" ? "cc" : "33"), colours.station);
    if (layers.names) label(pen, name, centre, colours.station, -8);
  }
  for (const point of scene.handovers) disc(pen, point, 5, colours.zone, colours.wall);
  for (const point of scene.landmarks) disc(pen, point, 5, "#f2b705", colours.wall);
  drawAxes(pen, width, height);
}

function drawEllipse(pen, robot, point) {
  const [, xx, xy, yy] = rowAt(robot.covariance, state.time);
  const spread = Math.hypot((xx - yy) / 2, xy);
  const [major, minor] = [1, -1].map((sign) => 3 * state.scale * Math.sqrt(Math.max((xx + yy) / 2 + sign * spread, 0)));
  pen.beginPath();
  pen.ellipse(...toScreen(...point), major, minor, -Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI);
  paint(pen, robot.colour + "33", "#1f2730");
}

const isStop = (action) => action.kind !== "move";
const describe = (action) => (action.kind === "work" ? action.task : `${action.kind} ${action.task ?? ""}`.trim());
const levelOf = (robot) => (robot.battery.length ? ` ${Math.round(100 * rowAt(robot.battery, state.time)[1])} %` : "");

function drawMoving() {
  const { pen } = surface("moving");
  for (const { rings, open } of scene.zones.filter((zone) => zone.open)) {
    shape(pen, rings, open.some(([from, to]) => from <= state.time && state.time <= to) ? null : colours.door, colours.door);
  }
  for (const robot of robots) {
    const [, x, y, yaw] = rowAt(robot.path, state.time), body = Math.max(robot.radius * state.scale, 3);
    const doing = robot.actions.find((action) => isStop(action) && action.start <= state.time && state.time < action.end);
    disc(pen, [x, y], robot.size * state.scale, robot.colour + "26");
    disc(pen, [x, y], body, robot.colour, doing && "#111", 2);
    shape(pen, [[[x, y], [x + robot.radius * Math.cos(yaw), y + robot.radius * Math.sin(yaw)]]], null, "#fff", 2);
    if (layers.ellipses && robot.covariance.length) drawEllipse(pen, robot, [x, y]);
    const name = robot.name + levelOf(robot);
    if (layers.names) label(pen, doing ? `${name}: ${describe(doing)}` : name, [x, y], robot.colour, body + 14);
  }
}

function drawGantt() {
  const { pen, width, height } = surface("gantt");
  const at = (time) => GUTTER + (width - GUTTER - 1) * time / scene.duration;
  const step = roundStep(70 * scene.duration / Math.max(width - GUTTER, 1));
  pen.textBaseline = "middle";
  for (let time = 0; time <= scene.duration; time += step) {
    pen.fillStyle = "#e3e7eb"; pen.fillRect(at(time), 0, 1, height);
    pen.fillStyle = "#55606c"; pen.textAlign = "left"; pen.fillText(`${+time.toFixed(2)} s`, at(time) + 3, 8);
  }
  robots.forEach((robot, index) => {
    const middle = 18 + (index + 0.5) * ROW;
    pen.fillStyle = robot.colour; pen.textAlign = "right"; pen.fillText(robot.name, GUTTER - 10, middle, GUTTER - 14);
    for (const action of robot.actions) {
      const left = at(action.start), wide = Math.max(at(action.end) - left - 1, 1), high = ROW * (isStop(action) ? 0.85 : 0.35);
      pen.fillStyle = action.station ? colours.charger : robot.colour + (action.task ? "" : "59");
      pen.fillRect(left, middle - high / 2, wide, high);
      if (isStop(action) && pen.measureText(describe(action)).width < wide) {
        pen.fillStyle = "#fff"; pen.textAlign = "center"; pen.fillText(describe(action), left + wide / 2, middle);
      }
    }
  });
  pen.fillStyle = "#111"; pen.fillRect(at(state.time) - 1, 0, 2, height);
}

function setTime(time) {
  state.time = Math.min(Math.max(time, 0), scene.duration);
  byId("slider").value = state.time;
  byId("clock").textContent = `${state.time.toFixed(1)} s of ${scene.duration.toFixed(1)} s`;
  drawMoving();
  if (scene.duration) drawGantt();
}

function redraw() {
  drawStill();
  setTime(state.time);
}

function fit() {
  const [xmin, ymin, xmax, ymax] = scene.view, { clientWidth: width, clientHeight: height } = byId("site");
  state.scale = 0.92 * Math.min(width / (xmax - xmin), height / (ymax - ymin));
  state.x = (xmin + xmax - width / state.scale) / 2;
  state.y = (ymin + ymax + height / state.scale) / 2;
  redraw();
}

function zoom(factor, left = byId("site").clientWidth / 2, top = byId("site").clientHeight / 2) {
  const [x, y] = toSite(left, top);
  state.scale = Math.min(Math.max(state.scale * factor, 0.01), 5000);
  state.x = x - left / state.scale;
  state.y = y + top / state.scale;
  redraw();
}

let nextFrame = 0;
function setPlaying(playing) {
  state.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(nextFrame);
  if (!playing) return;
  if (state.time >= scene.duration) setTime(0);
  let before = performance.now();
  nextFrame = requestAnimationFrame(function frame(now) {
    setTime(state.time + byId("speed").value * Math.max(now - before, 0) / 1000);
    before = now;
    if (state.time < scene.duration) nextFrame = requestAnimationFrame(frame); else setPlaying(false);
  });
}

function showIteration(index) {
  state.iteration = index;
  const { scheduled_makespan: scheduled, makespan, regions } = iterations[index], fresh = regions.filter(isNew);
  const seconds = (value) => (value === null ? "none yet" : `${value.toFixed(1)} s`);
  const learned = `${fresh.length} conflict region(s), ${fresh.filter((region) => region.narrow).length} of them narrow`;
  byId("learned").textContent = `Iteration ${index + 1} of ${iterations.length}: the task planner expected ` +
    `${seconds(scheduled)}; best safe plan ${seconds(makespan)}; learned ${fresh.length ? learned : "nothing new"}.`;
  byId("previous").disabled = index === 0;
  byId("next").disabled = index === iterations.length - 1;
}

function stepIteration(change) {
  showIteration(state.iteration + change);
  layers.regions = byId("layer-regions").checked = true;
  drawStill();
}

function addLayerSwitches() {
  const available = { paths: scene.duration, regions: iterations.length, ellipses: robots[0].covariance.length };
  for (const name of Object.keys(layers).filter((name) => available[name] !== 0)) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", id: `layer-${name}`, checked: layers[name] });
    box.onchange = () => { layers[name] = box.checked; redraw(); };
    byId("layers").appendChild(document.createElement("label")).append(box, ` ${name}`);
  }
}

function listen() {
  const site = byId("moving"), gantt = byId("gantt");
  site.onwheel = (event) => { event.preventDefault(); zoom(Math.exp(-event.deltaY / 500), event.offsetX, event.offsetY); };
  site.onpointerdown = (event) => site.setPointerCapture(event.pointerId);
  site.onpointerleave = () => { byId("pointer").hidden = true; };
  site.onpointermove = (event) => {
    if (event.buttons) {
      state.x -= event.movementX / state.scale;
      state.y += event.movementY / state.scale;
      redraw();
    }
    const [x, y] = toSite(event.offsetX, event.offsetY);
    Object.assign(byId("pointer"), { hidden: false, textContent: `[${x.toFixed(2)}, ${y.toFixed(2)}]` });
  };
  gantt.onpointerdown = gantt.onpointermove = (event) => {
    if (event.buttons) setTime(scene.duration * (event.offsetX - GUTTER) / (gantt.clientWidth - GUTTER - 1));
  };
  byId("slider").oninput = (event) => setTime(+event.target.value);
  byId("play").onclick = () => setPlaying(!state.playing);
  byId("zoom-in").onclick = () => zoom(1.5);
  byId("zoom-out").onclick = () => zoom(1 / 1.5);
  byId("fit").onclick = fit;
  byId("previous").onclick = () => stepIteration(-1);
  byId("next").onclick = () => stepIteration(1);
  window.onresize = fit;
}

document.title = byId("title").textContent = scene.title;
const unfinished = Object.entries(scene.unfinished).map(([task, reason]) => `${task} was not done: ${reason}`);
Object.assign(byId("unfinished"), { hidden: !unfinished.length, textContent: unfinished.join("\n") });
byId("controls").hidden = byId("timeline").hidden = !scene.duration;
byId("iterations").hidden = !iterations.length;
byId("slider").max = scene.duration;
byId("gantt").style.height = `${22 + robots.length * ROW}px`;
if (iterations.length) showIteration(state.iteration);
if (scene.map) Object.assign(mapImage, { onload: drawStill, src: scene.map });
addLayerSwitches();
listen();
fit();
