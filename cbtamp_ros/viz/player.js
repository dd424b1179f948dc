// Plays the scene that page.py embeds, on top of site_view.js.
const scene = JSON.parse(byId("scene").textContent);
const { colours, robots, iterations } = scene;
const layers = { paths: true, stations: true, names: robots.length <= 20, ...scene.layers };
Object.assign(state, { time: 0, playing: false, iteration: iterations.length - 1 });
const GUTTER = 120; // pixels for the names in the Gantt chart
const ROW = Math.max(12, Math.min(24, 300 / robots.length));

function rowAt(rows, time) {
  let low = 0, high = rows.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (rows[middle][0] <= time) low = middle; else high = middle - 1;
  }
  const row = rows[low], next = rows[low + 1];
  return next ? row.map((value, i) => value + (next[i] - value) * (time - row[0]) / (next[0] - row[0] || 1)) : row;
}

const regionsOf = (index) => iterations[index]?.regions ?? [];
const isNew = (region) => !regionsOf(state.iteration - 1).some((old) => `${old.outline}` === `${region.outline}`);

function drawStill() {
  const sheet = surface("still"), { pen } = sheet;
  drawGround(sheet, scene);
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
  drawPlaces(sheet, scene, layers);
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
  for (const { name, rings } of scene.zones.filter((zone) => zone.is_door)) {
    const isOpen = (scene.doors[name] ?? []).some(([from, to]) => from <= state.time && state.time <= to);
    shape(pen, rings, isOpen ? null : colours.door, colours.door);
  }
  for (const robot of robots) {
    const pose = rowAt(robot.path, state.time).slice(1), name = robot.name + levelOf(robot);
    const doing = robot.actions.find((action) => isStop(action) && action.start <= state.time && state.time < action.end);
    drawRobot(pen, robot, pose, { outline: doing && "#111", text: layers.names && (doing ? `${name}: ${describe(doing)}` : name) });
    if (layers.ellipses && robot.covariance.length) drawEllipse(pen, robot, pose.slice(0, 2));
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
  const gantt = byId("gantt");
  gantt.onpointerdown = gantt.onpointermove = (event) => {
    if (event.buttons) setTime(scene.duration * (event.offsetX - GUTTER) / (gantt.clientWidth - GUTTER - 1));
  };
  byId("slider").oninput = (event) => setTime(+event.target.value);
  byId("play").onclick = () => setPlaying(!state.playing);
  byId("previous").onclick = () => stepIteration(-1);
  byId("next").onclick = () => stepIteration(1);
}

document.title = byId("title").textContent = scene.title;
const unfinished = Object.entries(scene.unfinished).map(([task, reason]) => `${task} was not done: ${reason}`);
Object.assign(byId("unfinished"), { hidden: !unfinished.length, textContent: unfinished.join("\n") });
byId("controls").hidden = byId("timeline").hidden = !scene.duration;
byId("iterations").hidden = !iterations.length;
byId("slider").max = scene.duration;
byId("gantt").style.height = `${22 + robots.length * ROW}px`;
if (iterations.length) showIteration(state.iteration);
Object.assign(siteView, { extent: scene.view, redraw });
mountSite();
if (scene.map) mapImage.src = scene.map;
addLayerSwitches();
listen();
fit();
