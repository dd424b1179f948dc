# Ten rooms off one corridor, for the solver `belief`. Only the west end has landmarks.
# Drawn from the text of Thomas, Mastrogiovanni and Baglietto, Towards Multi-Robot Task-Motion Planning for
# Navigation in Belief Space.
bounds: [0, 0, 25, 11]
obstacles:
  # the corridor's south wall, with a door to each room
  - [[0, 3.8], [1.7, 3.8], [1.7, 4], [0, 4]]
  - [[3.3, 3.8], [6.7, 3.8], [6.7, 4], [3.3, 4]]
  - [[8.3, 3.8], [11.7, 3.8], [11.7, 4], [8.3, 4]]
  - [[13.3, 3.8], [16.7, 3.8], [16.7, 4], [13.3, 4]]
  - [[18.3, 3.8], [21.7, 3.8], [21.7, 4], [18.3, 4]]
  - [[23.3, 3.8], [25, 3.8], [25, 4], [23.3, 4]]
  # the corridor's north wall, with a door to each room
  - [[0, 7], [1.7, 7], [1.7, 7.2], [0, 7.2]]
  - [[3.3, 7], [6.7, 7], [6.7, 7.2], [3.3, 7.2]]
  - [[8.3, 7], [11.7, 7], [11.7, 7.2], [8.3, 7.2]]
  - [[13.3, 7], [16.7, 7], [16.7, 7.2], [13.3, 7.2]]
  - [[18.3, 7], [21.7, 7], [21.7, 7.2], [18.3, 7.2]]
  - [[23.3, 7], [25, 7], [25, 7.2], [23.3, 7.2]]
  # between the rooms
  - [[4.9, 0], [5.1, 0], [5.1, 3.8], [4.9, 3.8]]
  - [[9.9, 0], [10.1, 0], [10.1, 3.8], [9.9, 3.8]]
  - [[14.9, 0], [15.1, 0], [15.1, 3.8], [14.9, 3.8]]
  - [[19.9, 0], [20.1, 0], [20.1, 3.8], [19.9, 3.8]]
  - [[4.9, 7.2], [5.1, 7.2], [5.1, 11], [4.9, 11]]
  - [[9.9, 7.2], [10.1, 7.2], [10.1, 11], [9.9, 11]]
  - [[14.9, 7.2], [15.1, 7.2], [15.1, 11], [14.9, 11]]
  - [[19.9, 7.2], [20.1, 7.2], [20.1, 11], [19.9, 11]]
landmarks: [[0, 5.5], [1, 0], [1, 11], [5, 4], [7.5, 0], [7.5, 11], [10, 7]]
sensing: {range: 4, range_sigma: 0.05, bearing_sigma: 0.02, mutual: true}
uncertainty_weight: 20
robots:
  west: &robot
    start: [1, 5.5, 0]
    radius: 0.2
    margin: 0.3
    speed: 0.5
    turn_rate: 1
    skills: {visit: 2}
    noise: {start: 0.02, per_metre: 0.015, per_radian: 0.004}
  east: {<<: *robot, start: [24, 5.5, 3.14]}
stations:
  room1: {at: [2.5, 2]}
  room2: {at: [2.5, 9]}
  room3: {at: [7.5, 2]}
  room4: {at: [7.5, 9]}
  room5: {at: [12.5, 2]}
  room6: {at: [12.5, 9]}
  room7: {at: [17.5, 2]}
  room8: {at: [17.5, 9]}
  room9: {at: [22.5, 2]}
  room10: {at: [22.5, 9]}
tasks:
  visit1: {do: visit, at: room1}
  visit2: {do: visit, at: room2}
  visit3: {do: visit, at: room3}
  visit4: {do: visit, at: room4}
  visit5: {do: visit, at: room5}
  visit6: {do: visit, at: room6}
  visit7: {do: visit, at: room7}
  visit8: {do: visit, at: room8}
  visit9: {do: visit, at: room9}
  visit10: {do: visit, at: room10}
