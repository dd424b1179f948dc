// The editor's map and tools. The server holds the file's text, and answers each edit with the whole draft.
"use strict";
const GRIP = 12; // pixels within which a thing is hit
const ALARM = "#c92a2a";
const shading = new Image();
let ground, draft, survey = null, chosen = null, dragged = null;
let queue = Promise.resolve(), surveys = 0;

// Changes reach the server in order. `body` may be a function, which then sees the draft as those before have left it.
function change(path, body, onDone = () => {}) {
  return queue = queue.then(() => call("POST", `api/${path}`, typeof body === "function" ? body() : body)).then(
    (answer) => { onDone(); show(answer); return true; },
    (error) => { notify(error.message, true); show(draft); return false; },
  );
}

const edit = (...edits) => change("edits", { edits });

function choose(entry) {
  if (`${entry}` === `${chosen}`) entry = chosen; // the same list, so that the inspector stays
  chosen = entry && Object.hasOwn(draft.keys[entry[0]], entry[1]) ? entry : null;
  showInspector(chosen);
  for (const section of ["robots", "stations", "zones", "tasks"]) {
    const make = (name) => element("li", {}, element("button", { onclick: () => choose([section, name]) }, name));
    showList(byId(section), Object.keys(draft.keys[section]), (name) => name, make, (item, name) => {
      item.firstChild.setAttribute("aria-pressed", chosen?.[0] === section && chosen[1] === name);
    });
  }
  siteView.redraw();
}

function showProblems() {
  const cutOff = (survey?.stations ?? []).map((name) => `No robot can get to the station ${name}.`);
  const problems = [...new Set([...draft.problems, ...cutOff, ...(survey?.problems ?? [])])];
  showList(byId("problems"), problems, (text) => text, (text) => element("li", { className: "row warning" }, element("div", {}, text)));
  setText(byId("verdict"), survey ? `${problems.length ? "" : "None. "}Floor that no robot can get to is red.` : "Checking \u2026");
}

function show(answer) {
  [draft, dragged, survey] = [answer, null, null];
  document.title = byId("title").textContent = draft.title;
  setText(byId("saved"), draft.is_saved ? "Saved" : "Not saved");
  byId("undo").disabled = !draft.can_undo;
  choose(chosen);
  showProblems();
  if (!surveys++) takeSurvey();
}

// One at a time, and again if the draft has changed meanwhile.
async function takeSurvey() {
  const asked = surveys, found = await call("GET", "api/survey").catch((error) => notify(error.message, true));
  if (asked !== surveys) return takeSurvey();
  [surveys, survey] = [0, found];
  if (found?.shaded) shading.src = found.shaded; else shading.removeAttribute("src");
  showProblems();
  siteView.redraw();
}

const numbers = (list) => list.map((item) => (Array.isArray(item) ? numbers(item) : +item));
const isPolygon = (value) => Array.isArray(value) && value.length > 2 && value.every(Array.isArray);
const centreOf = (name) => draft.stations.find((station) => station.name === name)?.centre;

// The corners of the chosen zone or area, and the path to them.
function chosenPolygon() {
  const [section, name] = chosen ?? [], entry = draft.keys[section]?.[name];
  if (section === "zones" && isPolygon(entry)) return { path: [section, name], points: numbers(entry) };
  const key = section === "stations" && ["area", "around"].find((each) => isPolygon(entry?.[each]));
  return key ? { path: [section, name, key], points: numbers(entry[key]) } : null;
}

function contains(rings, point) {
  const { pen } = surface("moving");
  shape(pen, rings);
  const isInside = pen.isPointInPath(...toScreen(...point).map((pixel) => pixel * devicePixelRatio), "evenodd");
  drawMoving();
  return isInside;
}

function thingAt(point) {
  const robot = draft.robots.find(({ start, radius }) => pixelsApart(start, point) < Math.max(GRIP, radius * state.scale));
  const station = draft.stations.find(({ centre, rings }) => pixelsApart(centre, point) < GRIP || contains(rings, point));
  const zone = [...draft.zones].reverse().find(({ rings }) => contains(rings, point));
  return robot ? ["robots", robot.name] : station ? ["stations", station.name] : zone ? ["zones", zone.name] : null;
}

// Gives a function from the pointer to the new value. A zone is dragged only once it is chosen, so the map can be moved.
function gripAt(from) {
  const moved = ([x, y, ...rest], to) => [...rounded([x + to[0] - from[0], y + to[1] - from[1]]), ...rest];
  let polygon = chosenPolygon();
  const corner = polygon?.points.findIndex((point) => pixelsApart(point, from) < GRIP) ?? -1;
  if (corner >= 0) return { path: polygon.path, valueAt: (to) => polygon.points.map((point, i) => (i === corner ? moved(point, to) : point)) };
  const thing = thingAt(from), [section, name] = thing ?? [];
  if (!thing || (section === "zones" && `${thing}` !== `${chosen}`)) return null;
  choose(thing);
  if ((polygon = chosenPolygon())) return { path: polygon.path, valueAt: (to) => polygon.points.map((point) => moved(point, to)) };
  const key = section === "robots" ? "start" : "at", pose = draft.keys[section][name]?.[key];
  return Array.isArray(pose) ? { path: [section, name, key], valueAt: (to) => moved(numbers(pose), to) } : null;
}

function grab(from) {
  const grip = toolInHand.button ? null : gripAt(from);
  return grip && ((to, isDropped) => {
    dragged = { path: grip.path, value: grip.valueAt(to) };
    drawMoving();
    if (isDropped) edit(dragged);
  });
}

function drawStill() {
  const sheet = surface("still"), site = { ...ground, ...draft }, [xmin, ymin, xmax, ymax] = ground.view;
  drawGround(sheet, site);
  if (shading.src && shading.naturalWidth) {
    sheet.pen.drawImage(shading, ...toScreen(xmin, ymax), (xmax - xmin) * state.scale, (ymax - ymin) * state.scale);
  }
  drawPlaces(sheet, site, { stations: true, names: site.stations.length <= 60 || state.scale > 70 });
}

function drawMoving() {
  const { pen } = surface("moving"), [section, name] = chosen ?? [], task = section === "tasks" && draft.keys.tasks[name];
  for (const robot of draft.robots) {
    const isChosen = section === "robots" && name === robot.name;
    const pose = isChosen && dragged ? [...dragged.value.slice(0, 2), robot.start[2]] : robot.start;
    drawRobot(pen, robot, pose, { outline: isChosen && "#111", text: robot.name });
  }
  for (const centre of (survey?.stations ?? []).map(centreOf).filter(Boolean)) disc(pen, centre, 10, null, ALARM, 3);
  const polygon = chosenPolygon(), marked = (task ? [task.at, task.from, task.to].map(centreOf) : []).filter(Boolean);
  if (polygon) {
    const points = dragged?.value ?? polygon.points;
    shape(pen, [[...points, points[0]]], null, "#111", 2);
    for (const point of points) disc(pen, point, 5, "#fff", "#111", 2);
  } else if (section === "stations" && centreOf(name)) marked.push(dragged?.value ?? centreOf(name));
  shape(pen, [marked], null, "#111", 1);
  for (const point of marked) disc(pen, point, 7, null, "#111", 2);
  drawToolPoints(pen);
}

function freeName(section, stem, taken = []) {
  for (let number = 1; ; number++) {
    if (!Object.hasOwn(draft.keys[section], stem + number) && !taken.includes(stem + number)) return stem + number;
  }
}

// `make` gives the value, and may add edits of its own.
async function add(section, stem, make) {
  let name;
  const body = () => {
    const edits = [], value = make(edits);
    name = freeName(section, stem);
    return { edits: [...edits, { path: [section, name], value }] };
  };
  if (await change("edits", body)) choose([section, name]);
}

function addRobot(point) {
  add("robots", "robot", () => {
    const last = draft.keys.robots[draft.robots.at(-1)?.name] ?? {}, model = last.model ?? "turtlebot4";
    const skills = last.skills?.constructor === Object ? last.skills : { inspect: 10, carry: 3 };
    const seconds = Object.fromEntries(Object.entries(skills).map(([skill, time]) => [skill, +time || 0]));
    return { model, start: [...rounded(point), 0], skills: seconds };
  });
}

function addTask(keys, points) {
  add("tasks", keys.length > 1 ? "transport" : "task", (edits) => {
    const likely = draft.skills.filter((skill) => (skill === "carry") === keys.length > 1);
    const task = { do: likely[0] ?? draft.skills[0] ?? (keys.length > 1 ? "carry" : "inspect") };
    keys.forEach((key, index) => {
      const near = draft.stations.find(({ centre }) => pixelsApart(centre, points[index]) < GRIP);
      task[key] = near?.name ?? freeName("stations", "station", Object.values(task));
      if (!near) edits.push({ path: ["stations", task[key]], value: { at: rounded(points[index]) } });
    });
    return task;
  });
}

async function planAndPlay() {
  Object.assign(byId("plan"), { disabled: true, textContent: "Planning \u2026" });
  try {
    await queue;
    await call("POST", "api/plan");
    byId("player").showModal();
    Object.assign(byId("player").querySelector("iframe"), {
      onload: ({ target }) => target.contentDocument.getElementById("play").click(), src: `api/player?${Date.now()}`,
    });
  } catch (error) {
    notify(error.message, true);
  }
  Object.assign(byId("plan"), { disabled: false, textContent: "Plan and play" });
}

async function start() {
  let first;
  [ground, first] = await Promise.all([call("GET", "api/ground"), call("GET", "api/draft")]);
  draft = first;
  mountSite();
  const tap = (point) => (toolInHand.button ? useTool(point) : choose(thingAt(point)));
  Object.assign(siteView, { extent: ground.view, redraw: () => { drawStill(); drawMoving(); }, tap, grab });
  shading.onload = drawStill;
  if (ground.map) mapImage.src = ground.map;
  show(draft);
  fit();
}

addTool("add-robot", ["Point at where it starts."], addRobot);
addTool("add-station", ["Point at the station."], (point) => add("stations", "station", () => ({ at: rounded(point) })));
addTool("add-zone", ["Point at one corner.", "Point at the opposite corner."], (a, b) => add("zones", "zone", () => corners(a, b)));
addTool("add-task", ["Point at a station, or at a new place."], (point) => addTask(["at"], [point]));
addTool("add-transport", ["Point at where to load.", "Point at where to unload."], (...points) => addTask(["from", "to"], points));
byId("undo").onclick = () => change("undo");
byId("save").onclick = () => change("save");
byId("plan").onclick = planAndPlay;
document.addEventListener("keydown", (event) => {
  const shortcut = (event.ctrlKey || event.metaKey) && { s: "save", z: !event.target.matches("input") && "undo" }[event.key];
  if (!shortcut) return;
  event.preventDefault();
  document.activeElement.blur(); // so that what is being typed counts
  change(shortcut);
});
window.onbeforeunload = (event) => { if (draft?.can_undo && !draft.is_saved) event.preventDefault(); };
start().catch((error) => notify(error.message, true));
