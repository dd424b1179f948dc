// The console's map, its tools, and its line to the fleet.
"use strict";
const SILENT_AFTER = 1000, RECONNECT_AFTER = 1000, GIVE_UP_AFTER = 5000; // milliseconds; a picture comes every 200
const LIST_EVERY = 500; // milliseconds; long lists cost more to lay out than the map to draw
const SNAP = 16; // pixels within which a tap means a station
const DOOR_FILLS = { shut: "#8a5a2b", opening: "#e8a33d", open: null, jammed: "#c92a2a" };
const live = { looks: new Map(), socket: null, heardAt: -Infinity, listedAt: -Infinity };

// An area that was closed by pointing is of no interest once it is open again.
const zonesShown = ({ places, fleet }) => places.zones.filter(({ name }) => (
  fleet.closed.includes(name) || !(name.startsWith("area_") && places.added_zones.includes(name))
));

function drawHeat(pen, { cell, lost_time: cells }) {
  for (const [x, y, seconds] of cells) {
    const strength = 0.12 + 0.7 * Math.sqrt(seconds / (cells[0][2] || 1));
    shape(pen, [corners([x - cell / 2, y - cell / 2], [x + cell / 2, y + cell / 2])], `rgba(214, 40, 40, ${strength})`);
  }
}

function drawStill() {
  const sheet = surface("still"), site = { ...live.ground, ...live.places, zones: zonesShown(live) };
  drawGround(sheet, site);
  for (const { name, rings } of site.zones) {
    if (live.fleet.closed.includes(name)) shape(sheet.pen, rings, site.colours.keepout + "55", site.colours.keepout, 2);
  }
  if (byId("heat").checked && live.figures) drawHeat(sheet.pen, live.figures);
  drawPlaces(sheet, site, { stations: true, names: site.stations.length <= 40 || state.scale > 70 });
}

function drawMoving() {
  const { pen } = surface("moving"), { fleet, looks } = live;
  const robots = fleet.robots.filter((robot) => looks.has(robot.name));
  for (const { name, rings } of live.places.zones.filter((zone) => zone.is_door)) {
    shape(pen, rings, DOOR_FILLS[fleet.doors[name] ?? "shut"], DOOR_FILLS.shut);
  }
  for (const { name, path } of robots) shape(pen, [path], null, looks.get(name).colour + "99", 2);
  for (const { name, pose, battery, alarm, is_on_duty: isOnDuty, state: activity } of robots) {
    const look = looks.get(name), hasName = robots.length <= 20 || state.scale > 50;
    const text = hasName && name + (battery === null ? "" : ` ${percent(battery)}`);
    if (alarm && isOnDuty && pose) disc(pen, pose, look.size * state.scale + 5, null, "#c92a2a", 3);
    if (pose || !isOnDuty) drawRobot(pen, look, pose ?? look.start, { outline: activity === "working" && "#111", text });
  }
  drawToolPoints(pen);
}

function show(news) {
  const closedBefore = `${live.fleet?.closed}`, isFirst = !live.fleet;
  Object.assign(live, news);
  const { fleet, places, ground } = live;
  if (!fleet || !places) return;
  if (news.ground?.map) mapImage.src = ground.map;
  if (news.places) {
    live.looks = new Map(places.robots.map((robot) => [robot.name, robot]));
    document.title = byId("title").textContent = places.title;
    showList(byId("skill"), places.skills, (skill) => skill, (skill) => element("option", { value: skill }, skill));
  }
  setText(byId("phase"), `${fleet.paused ? "paused" : fleet.phase}, ${duration(fleet.time)}`);
  const hadFocus = [byId("pause"), byId("resume")].includes(document.activeElement);
  byId("pause").hidden = fleet.paused;
  byId("resume").hidden = !fleet.paused;
  if (hadFocus) byId(fleet.paused ? "resume" : "pause").focus();
  showAlarms(fleet.alarms);
  showZones(zonesShown(live), fleet);
  if (performance.now() - live.listedAt > LIST_EVERY) {
    live.listedAt = performance.now();
    showRobots(fleet.robots, live.looks);
    if (live.tasks) showTasks(live.tasks, fleet.time);
  }
  if (news.figures) showFigures(news.figures);
  if (news.events) showEvents(news.events);
  if (isFirst) {
    Object.assign(siteView, { extent: ground.view, redraw: () => { drawStill(); drawMoving(); } });
    return fit();
  }
  if (news.places || (news.figures && byId("heat").checked) || `${fleet.closed}` !== closedBefore) drawStill();
  drawMoving();
}

function showLink() {
  const silence = performance.now() - live.heardAt, unheard = live.fleet?.unheard ?? [];
  let text = unheard.length ? `Lost the fleet: the ${unheard.join(" and the ")} cannot be heard.` : "";
  if (silence > SILENT_AFTER || live.socket?.readyState !== WebSocket.OPEN) {
    text = live.fleet ? "Lost the fleet: the console does not answer. What you see is out of date." : "Connecting \u2026";
  }
  setText(byId("lost"), text);
  document.body.classList.toggle("lost", Boolean(text));
}

async function connect() {
  try {
    await call("GET", "api/fleet");
  } catch (error) {
    return error.status === 401 ? byId("sign-in").showModal() : setTimeout(connect, RECONNECT_AFTER);
  }
  const socket = live.socket = new WebSocket(new URL("api/live", location.href.replace(/^http/, "ws")));
  let watchdog = setTimeout(drop, GIVE_UP_AFTER);
  function drop() {
    socket.onclose = socket.onmessage = null;
    clearTimeout(watchdog);
    socket.close();
    showLink();
    setTimeout(connect, RECONNECT_AFTER);
  }
  socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, GIVE_UP_AFTER);
    live.heardAt = performance.now();
    show(JSON.parse(data));
    showLink();
    socket.send("shown");
  };
}

const newName = (stem) => `${stem}_${crypto.getRandomValues(new Uint32Array(1))[0].toString(36).slice(-5)}`;

function addTask(keys, points) {
  const request = { stations: {}, tasks: {} }, skill = byId("skill").value;
  const task = request.tasks[newName(skill)] = { do: skill, ...(byId("urgent").checked && { priority: 1 }) };
  keys.forEach((key, index) => {
    const away = (station) => pixelsApart(station.centre, points[index]);
    const [near] = live.places.stations.filter((station) => away(station) < SNAP).sort((a, b) => away(a) - away(b));
    task[key] = near?.name ?? newName("point");
    if (!near) request.stations[task[key]] = { at: rounded(points[index]) };
  });
  send("tasks", request);
}

async function closeArea(first, second) {
  const name = newName("area");
  if (await send("tasks", { zones: { [name]: corners(first, second) } })) send(`zones/${name}/close`);
}

byId("sign-in").oncancel = (event) => event.preventDefault();
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  call("POST", "api/session", { token: byId("token").value }).then(
    () => { byId("sign-in").close(); connect(); },
    (error) => { byId("wrong-token").textContent = error.message; },
  );
};
for (const name of ["pause", "resume", "replan"]) byId(name).onclick = () => send(name);
addTool("add-task", ["Point at where to work."], (point) => addTask(["at"], [point]));
addTool("add-transport", ["Point at where to load.", "Point at where to unload."], (...points) => addTask(["from", "to"], points));
addTool("close-area", ["Point at one corner of the area.", "Point at the opposite corner."], closeArea);
byId("heat").onchange = () => siteView.redraw();
siteView.tap = (point) => toolInHand.button && live.fleet && useTool(point);
mountSite();
setInterval(showLink, 200);
connect();
