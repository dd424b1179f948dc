# Scenario I: unskilled work costs less than the trip through the passage, so nobody crosses.
# Drawn from the text of Lee and Long, Conflict-Based Multi-Robot Multi-Goal Task and Motion Planning.
bounds: [0, 0, 10, 10]
obstacles:
  - [[3.75, 0], [6.25, 0], [6.25, 4.55], [3.75, 4.55]]
  - [[3.75, 5.45], [6.25, 5.45], [6.25, 10], [3.75, 10]]
  - [[1.75, 4.6], [2.55, 4.6], [2.55, 5.4], [1.75, 5.4]]  # near the entries
  - [[7.45, 4.6], [8.25, 4.6], [8.25, 5.4], [7.45, 5.4]]
robots:
  bolter: {start: [2.25, 1], radius: 0.3, margin: 0, speed: 1, skills: {bolt: 5, weld: 8}}
  welder: {start: [7.75, 1], radius: 0.3, margin: 0, speed: 1, skills: {weld: 5, bolt: 8}}
stations:
  west: {area: [[0.6, 8.2], [1.8, 8.2], [1.8, 9.4], [0.6, 9.4]]}
  east: {area: [[8.2, 8.2], [9.4, 8.2], [9.4, 9.4], [8.2, 9.4]]}
tasks:
  bolt_west: {do: bolt, at: west}
  weld_west: {do: weld, at: west}
  bolt_east: {do: bolt, at: east}
  weld_east: {do: weld, at: east}
