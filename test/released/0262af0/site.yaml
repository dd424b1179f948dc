version: 1
bounds: [0, 0, 8, 4]
obstacles: [[[3.9, 3], [4.1, 3], [4.1, 4], [3.9, 4]]]
zones: {west: [[0, 0], [4, 0], [4, 4], [0, 4]]}
objective: makespan
reach: 0.3
handover: {seconds: 1, places: [[4, 1.5]]}
robots:
  giver: {start: [1, 1, 0], radius: 0.2, speed: 0.6, turn_rate: 1.5, skills: {carry: 1, scan: 1}, within: west}
  taker: {start: [7, 1, 3.14], radius: 0.2, speed: 0.6, turn_rate: 1.5, skills: {carry: 1, lift: 2}, avoid: [west]}
  yard/helper: {model: turtlebot4, margin: 0.1, acceleration: 0.8, start: [7.4, 3.4], end: [7.4, 3.4], skills: {lift: 2}}
stations:
  shelf: {at: [2, 1, 0]}
  bay: {area: [[5.5, 0.5], [6.5, 0.5], [6.5, 1.5], [5.5, 1.5]]}
  cart: {around: [[5.8, 2.8], [6.2, 2.8], [6.2, 3.2], [5.8, 3.2]]}
tasks:
  count: {do: scan, at: shelf, deadline: 60}
  parcel: {do: carry, from: shelf, to: bay, after: [count]}
  hoist: {do: lift, at: cart, robots: 2, release: 15}
