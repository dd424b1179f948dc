// The console's lists. Users' text is only ever set as text.
"use strict";

// By the name of a command: its button, what it is about, the end of its path, and its body.
const COMMANDS = {
  cancel: ["Cancel", "tasks", "cancel"],
  retry: ["Retry", "tasks", "retry"],
  done: ["It was done", "tasks", "resolve", { outcome: "done" }],
  failed: ["It was not", "tasks", "resolve", { outcome: "failed" }],
  withdraw: ["Withdraw", "robots", "withdraw"],
  restore: ["Restore", "robots", "restore"],
  vouch: ["Vouch for it", "robots", "resolve"],
  close: ["Close", "zones", "close"],
  open: ["Open", "zones", "open"],
};
const TASK_COMMANDS = { done: [], cancelled: ["retry"], set_aside: ["retry", "cancel"], unknown: ["done", "failed"] };

async function send(path, body) {
  try {
    notify((await call("POST", `api/${path}`, body)).message);
    return true;
  } catch (error) {
    notify(error.message, true);
    return false;
  }
}

function duration(seconds) {
  if (seconds === null) return "\u2013";
  const whole = Math.max(Math.round(seconds), 0), minutes = Math.floor(whole / 60);
  if (whole < 120) return `${whole}\u00a0s`;
  const text = minutes < 120 ? `${minutes} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return text.replaceAll(" ", "\u00a0");
}

function newRow(className = "") {
  const text = element("div", {}, element("b"), element("span"), element("small"));
  return element("li", { className: `row ${className}` }, text, element("span"));
}

function fillRow(row, { name, title = name, badge = "", badgeClass = "", detail, commands }) {
  const [strong, state, small] = row.querySelector("div").children;
  setText(strong, title); setText(state, badge); setText(small, detail);
  if (state.className !== `state ${badgeClass}`) state.className = `state ${badgeClass}`;
  showList(row.lastChild, commands, (command) => command, (command) => {
    const [text, kind, action, body] = COMMANDS[command];
    const onclick = () => send(`${kind}/${encodeURIComponent(name)}/${action}`, body);
    return element("button", { ariaLabel: `${text}: ${name}`, onclick }, text);
  });
}

const byName = (item) => item.name;
const percent = (share) => `${Math.round(100 * share)} %`;

function showAlarms(alarms) {
  showList(byId("alarms"), alarms, (alarm) => `${alarm.kind} ${alarm.about}`, () => newRow("warning"), (row, alarm) => {
    fillRow(row, { name: alarm.about, title: alarm.text, detail: alarm.advice, commands: alarm.commands });
  });
}

function showRobots(robots, looks) {
  const make = (robot) => {
    const row = newRow(), dot = element("span", { className: "dot" });
    dot.style.background = looks.get(robot.name)?.colour;
    row.prepend(dot);
    return row;
  };
  showList(byId("robots"), robots, byName, make, (row, robot) => {
    const notes = [robot.doing, robot.payloads.length && `holds ${robot.payloads.join(", ")}`, robot.late > 2 && `${duration(robot.late)} late`];
    fillRow(row, {
      name: robot.name,
      badge: robot.battery === null ? "" : `battery ${percent(robot.battery)}`,
      detail: notes.filter(Boolean).join("; "),
      commands: [robot.is_on_duty ? "withdraw" : "restore"],
    });
  });
}

function showTasks({ shown, open }, now) {
  setText(byId("tasks-title"), `Tasks: ${open} open`);
  showList(byId("tasks"), shown, byName, () => newRow(), (row, task) => {
    const notes = [
      `${task.do} ${task.at ? `at ${task.at}` : `from ${task.from} to ${task.to}`}`,
      task.priority > 0 && "urgent",
      task.robots.length && `by ${task.robots.join(" and ")}`,
      task.expected_end !== null && `ends in ${duration(task.expected_end - now)}`,
      task.state === "done" && `took ${duration(task.ended - task.released)}`,
      task.reason,
    ];
    const commands = TASK_COMMANDS[task.state] ?? ["cancel"], badge = task.state.replace("_", " ");
    fillRow(row, { name: task.name, badge, badgeClass: task.state, detail: notes.filter(Boolean).join("; "), commands });
  });
}

function showZones(zones, { closed, doors }) {
  byId("zones-title").hidden = !zones.length;
  showList(byId("zones"), zones, byName, () => newRow(), (row, { name, text }) => {
    const isClosed = closed.includes(name), isDoor = Object.hasOwn(doors, name);
    fillRow(row, {
      name,
      badge: isClosed ? "closed" : "",
      badgeClass: "set_aside",
      detail: text.slice(name.length + 2) + (isDoor ? `, now ${doors[name]}` : ""),
      commands: [isClosed ? "open" : "close"],
    });
  });
}

function showFigures({ tasks_per_hour: throughput, service, lost_time: [worst] }) {
  setText(byId("throughput"), `${Math.round(throughput)}`);
  for (const key of ["mean", "p95"]) setText(byId(key), duration(service[key]));
  setText(byId("worst"), worst ? `Robots lost most time at [${worst[0]}, ${worst[1]}]: ${duration(worst[2])}.` : "");
}

function showEvents(events) {
  const make = ({ time, text }) => element("li", {}, element("b", {}, duration(time)), ` ${text}`);
  showList(byId("events"), [...events].reverse(), (event) => event.id, make);
}
