# Scenario VI: four robots start in one room, and there is work in both.
# Drawn from the text of Lee and Long, Conflict-Based Multi-Robot Multi-Goal Task and Motion Planning.
bounds: [0, 0, 10, 10]
obstacles:
  - [[3.75, 0], [6.25, 0], [6.25, 4.55], [3.75, 4.55]]
  - [[3.75, 5.45], [6.25, 5.45], [6.25, 10], [3.75, 10]]
  - [[1.75, 4.6], [2.55, 4.6], [2.55, 5.4], [1.75, 5.4]]  # near the entries
  - [[7.45, 4.6], [8.25, 4.6], [8.25, 5.4], [7.45, 5.4]]
robots:
  bolter1: {start: [0.8, 0.8], radius: 0.3, margin: 0, speed: 1, skills: {bolt: 5, weld: 60}}
  bolter2: {start: [2.8, 0.8], radius: 0.3, margin: 0, speed: 1, skills: {bolt: 5, weld: 60}}
  welder1: {start: [0.8, 2.2], radius: 0.3, margin: 0, speed: 1, skills: {weld: 5, bolt: 60}}
  welder2: {start: [2.8, 2.2], radius: 0.3, margin: 0, speed: 1, skills: {weld: 5, bolt: 60}}
stations:
  west1: {area: [[0.4, 8.6], [1.4, 8.6], [1.4, 9.6], [0.4, 9.6]]}
  west2: {area: [[2.2, 8.6], [3.2, 8.6], [3.2, 9.6], [2.2, 9.6]]}
  east1: {area: [[6.8, 8.6], [7.8, 8.6], [7.8, 9.6], [6.8, 9.6]]}
  east2: {area: [[8.6, 8.6], [9.6, 8.6], [9.6, 9.6], [8.6, 9.6]]}
tasks:
  bolt_west1: {do: bolt, at: west1}
  weld_west1: {do: weld, at: west1}
  bolt_west2: {do: bolt, at: west2}
  weld_west2: {do: weld, at: west2}
  bolt_east1: {do: bolt, at: east1}
  weld_east1: {do: weld, at: east1}
  bolt_east2: {do: bolt, at: east2}
  weld_east2: {do: weld, at: east2}
