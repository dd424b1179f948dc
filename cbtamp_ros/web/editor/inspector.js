// The fields of the robot, station, zone or task that is chosen. They have the names of the file's keys.
"use strict";

// A field is a flag, a choice among the names that a function gives, or else YAML with an example.
const FLAG = Symbol(), stationNames = () => Object.keys(draft.keys.stations);
const FIELDS = {
  robots: {
    model: () => ground.models, start: "[x, y, yaw]", end: "[x, y]", skills: "inspect: 10, carry: 3", radius: "metres",
    speed: "metres a second", capacity: "1", battery: "driving: 5400, charging: 3600", avoid: "[ZONE]",
  },
  stations: { at: "[x, y] or [x, y, yaw]", dock: FLAG, charger: FLAG },
  rules: { one_way: "[dx, dy]", speed: "metres a second", at_most: "robots", door: "seconds to open", no_stopping: FLAG },
  tasks: {
    do: () => draft.skills, at: stationNames, from: stationNames, to: stationNames, after: "[TASK]", by: "[ROBOT]",
    priority: "0", release: "seconds", deadline: "seconds", every: "seconds",
  },
};

function asYaml(value, isInner = false) {
  if (Array.isArray(value)) return `[${value.map((item) => asYaml(item, true)).join(", ")}]`;
  if (value === null || value === undefined) return "";
  if (typeof value !== "object") return /^[\p{L}\p{N}_.+-]+$/u.test(value) ? value : JSON.stringify(value);
  const pairs = Object.entries(value).map(([key, item]) => `${asYaml(key)}: ${asYaml(item, true)}`).join(", ");
  return isInner ? `{${pairs}}` : pairs;
}

// `path` is a function, since a renaming may be on its way.
function newField(path, kind) {
  const set = (what) => change("edits", () => ({ edits: [{ path: path(), ...what }] }));
  if (kind === FLAG) return element("input", { type: "checkbox", onchange: ({ target }) => set({ value: target.checked || null }) });
  if (typeof kind === "function") return element("select", { onchange: ({ target }) => set({ value: target.value || null }) });
  return element("input", { placeholder: kind, onchange: ({ target }) => set({ yaml: target.value }) });
}

function fillField(field, kind, value) {
  if (kind === FLAG) field.checked = ["true", "yes", "on", "1"].includes(`${value}`.toLowerCase());
  else if (typeof kind === "function") {
    const names = [...new Set(["", ...kind(), value ?? ""])];
    showList(field, names, (name) => name, (name) => element("option", { value: name }, name));
    field.value = value ?? "";
  } else if (field.dataset.shown !== asYaml(value)) field.value = field.dataset.shown = asYaml(value);
}

// An entry is a section and a name. A renaming changes it in place.
function buildInspector(entry) {
  const [section] = entry, home = section === "zones" ? "rules" : section;
  const labelled = (key, field) => [element("label", { htmlFor: field.id = `field-${key}` }, key), field];
  const rename = ({ target: { value } }) => change("edits", () => ({ edits: [{ path: entry, rename: value }] }), () => { entry[1] = value; });
  const remove = () => change("edits", () => ({ edits: [home, section].map((each) => ({ path: [each, entry[1]], value: null })) }));
  const corner = section === "zones" ? labelled("corners", newField(() => entry, "[[x, y], ...]")) : [];
  byId("inspector").replaceChildren(
    ...labelled("name", element("input", { value: entry[1], onchange: rename })), ...corner,
    ...Object.entries(FIELDS[home]).flatMap(([key, kind]) => labelled(key, newField(() => [home, entry[1], key], kind))),
    element("button", { onclick: remove }, "Remove"),
  );
}

let inspected = null;
function showInspector(chosen) {
  const title = chosen ? `${chosen[0].slice(0, -1)}: ${chosen[1]}` : "";
  if (chosen !== inspected) chosen ? buildInspector(chosen) : byId("inspector").replaceChildren();
  inspected = chosen;
  Object.assign(byId("chosen"), { hidden: !chosen, textContent: title });
  if (!chosen) return;
  const [section, name] = chosen, home = section === "zones" ? "rules" : section;
  for (const [key, kind] of Object.entries(FIELDS[home])) fillField(byId(`field-${key}`), kind, draft.keys[home][name]?.[key]);
  if (section === "zones") fillField(byId("field-corners"), "", draft.keys.zones[name]);
}
