# A clinic with every rule of a site. Meals go round on a tray, samples are urgent, and the wards are looked at in turn.
# For a whole shift: cbtamp fleet clinic --sim loopback --keep-running
bounds: [0, 0, 16, 9]
obstacles:
  - [[4.5, 1.8], [10, 1.8], [10, 7.2], [4.5, 7.2]]
  - [[12.9, 0], [13.1, 0], [13.1, 3.9], [12.9, 3.9]]
  - [[12.9, 5.1], [13.1, 5.1], [13.1, 9], [12.9, 9]]
zones:
  way_in: [[4.5, 0], [10, 0], [10, 1.8], [4.5, 1.8]]
  way_out: [[4.5, 7.2], [10, 7.2], [10, 9], [4.5, 9]]
  reception: [[2.5, 3.5], [4.5, 3.5], [4.5, 5.5], [2.5, 5.5]]
  fire_exit: [[10, 0], [11.5, 0], [11.5, 1.8], [10, 1.8]]
  lab_door: [[12.9, 3.9], [13.1, 3.9], [13.1, 5.1], [12.9, 5.1]]
  lab: [[13.1, 0], [16, 0], [16, 9], [13.1, 9]]
rules:
  way_in: {one_way: [1, 0]}
  way_out: {one_way: [-1, 0]}
  reception: {speed: 0.2}
  fire_exit: {no_stopping: true}
  lab_door: {door: 3}
  lab: {at_most: 1}
robots:
  ash:
    model: turtlebot4
    start: [0.3, 2.5, 3.14]
    skills: {carry: 4, look: 5}
    battery: {level: 0.7, driving: 5400, standing: 14400, charging: 3600}
  trolley:
    radius: 0.25
    speed: 0.6
    turn_rate: 1.5
    start: [1.5, 1, 0]
    capacity: 3
    skills: {carry: 2}
    battery: {level: 0.24, driving: 1500, standing: 9000, charging: 400}
  runner:
    radius: 0.2
    speed: 0.7
    turn_rate: 1.5
    start: [1.5, 8, 0]
    skills: {carry: 3, look: 5}
    battery: {level: 0.8, driving: 1200, standing: 9000, charging: 400}
  spare: {model: turtlebot4, start: [0.4, 8.6, 0], in_service: false, skills: {look: 5}}
stations:
  dock1: {at: [0.3, 2.5, 3.14], charger: true}
  dock2: {at: [0.4, 6, 3.14], charger: true}
  kitchen: {at: [3, 0.35, -1.57], dock: true}
  ward1: {at: [12.3, 1]}
  ward2: {at: [12.3, 8]}
  ward3: {at: [3, 8.2]}
  bench: {at: [15, 6.5]}
tasks:
  meal1: {do: carry, from: kitchen, to: ward1, by: trolley, every: 1800}
  meal2: {do: carry, from: kitchen, to: ward2, by: trolley, every: 1800}
  meal3: {do: carry, from: kitchen, to: ward3, by: trolley, every: 1800}
  sample: {do: carry, from: ward1, to: bench, priority: 1, every: 420}
  result: {do: carry, from: bench, to: ward3, every: 660}
  round: {do: look, at: ward3, by: [ash, spare], seconds: 20, every: 900}
