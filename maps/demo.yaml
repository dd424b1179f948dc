# A store room and a workshop, joined by a passage that takes one robot at a time.
map: demo_map.yaml
robots:
  ada: {model: turtlebot3_waffle, start: [1.2, 1.2, 0], skills: {scan: 4, carry: 2}}
  bo: {model: turtlebot3_waffle, start: [2.4, 4.6, 0], skills: {inspect: 5}}
  cy: {model: turtlebot3_waffle, start: [7.4, 2.6, 3.14], skills: {clean: 5, scan: 8}}
stations:
  shelf: {at: [1.1, 3.0, 3.14]}
  rack: {at: [0.9, 4.8]}
  bench: {at: [7.2, 1.2, -1.57]}
  press: {at: [7.9, 4.6]}
  corner: {at: [5.9, 5.2]}
  doormat: {area: [[2.2, 0.9], [3.2, 0.9], [3.2, 1.7], [2.2, 1.7]]}
tasks:
  parts: {do: carry, from: shelf, to: bench}
  stock: {do: scan, at: rack}
  press_check: {do: inspect, at: press}
  leak_check: {do: inspect, at: corner, after: [press_check]}
  sweep: {do: clean, at: doormat}
