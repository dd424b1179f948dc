// What the console and the editor share beyond the map: calls to the server, lists that keep the focus, and tools.
"use strict";

// Gives the answer, or throws the server's own words.
async function call(method, path, body) {
  const response = await fetch(path, { method, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("The server does not answer.");
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

let noticeTimer = 0;
function notify(text, isTrouble = false) {
  Object.assign(byId("notice"), { textContent: text, className: isTrouble ? "trouble" : "" });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => { byId("notice").textContent = ""; }, isTrouble ? 20000 : 5000);
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Keeps one child for each item. Children are changed in place, so that focus and clicks outlive an update.
function showList(parent, items, keyOf, make, update = () => {}) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child])), focused = document.activeElement;
  const wanted = new Set(items.map(keyOf));
  for (const [key, child] of old) if (!wanted.has(key)) child.remove();
  items.forEach((item, index) => {
    const child = old.get(keyOf(item)) ?? make(item);
    child.dataset.key ??= keyOf(item);
    update(child, item);
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
  if (focused !== document.activeElement && parent.contains(focused)) focused.focus({ preventScroll: true });
}

// A tool asks for a point for each of its prompts, and is then put down, so that a stray tap does nothing.
const toolInHand = { button: null, prompts: [], points: [], finish: null };

function pickUp(button = null, prompts = [], finish = null) {
  toolInHand.button?.setAttribute("aria-pressed", "false");
  button?.setAttribute("aria-pressed", "true");
  Object.assign(toolInHand, { button, prompts, finish, points: [] });
  byId("prompt").textContent = prompts[0] ?? "";
  siteView.redraw();
}

function addTool(id, prompts, finish) {
  byId(id).setAttribute("aria-pressed", "false");
  byId(id).onclick = (event) => {
    if (toolInHand.button === byId(id)) return pickUp();
    pickUp(byId(id), prompts, finish);
    if (!event.detail) byId("moving").focus(); // by keyboard
  };
}

function useTool(point) {
  const { prompts, points, finish } = toolInHand;
  points.push(point);
  byId("prompt").textContent = prompts[points.length] ?? "";
  if (points.length < prompts.length) return siteView.redraw();
  pickUp();
  finish(...points);
}

const drawToolPoints = (pen) => toolInHand.points.forEach((point) => disc(pen, point, 6, "#fff", "#111", 2));
document.addEventListener("keydown", (event) => event.key === "Escape" && toolInHand.button && pickUp());
