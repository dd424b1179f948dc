# Two vans and a ferry. A parcel goes round the pond's south end in one van, or across by van, ferry and van.
bounds: [0, 0, 24, 26]
objective: sum_of_costs
zones:
  pond: [[7, 3], [17, 3], [18, 14], [17, 26], [7, 26], [6, 14]]
handover:
  seconds: 2
  places: [[6.6, 21], [17.4, 21]]  # the jetties
robots:
  van_west: {start: [2, 18, 0], radius: 0.25, speed: 0.5, turn_rate: 1, skills: {carry: 2}, avoid: [pond]}
  van_east: {start: [22, 18, 3.14], radius: 0.25, speed: 0.5, turn_rate: 1, skills: {carry: 2}, avoid: [pond]}
  ferry: {start: [12, 20, 3.14], radius: 0.35, speed: 0.6, turn_rate: 0.8, skills: {carry: 2}, within: pond}
stations:
  mill: {at: [2, 23]}
  bakery: {at: [22, 23]}
  farm: {at: [21, 3]}
  market: {at: [3, 3]}
tasks:
  flour: {do: carry, from: mill, to: bakery}
  apples: {do: carry, from: market, to: farm}
