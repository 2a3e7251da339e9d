# Pallets circle a line with a short buffer. There is no product form, so this one can only be simulated.
classes:
  - {name: pallets, population: 8, start: load}
stations:
  - {name: load, service: {dist: uniform, min: 0.5, max: 1.5}}
  - {name: press, servers: 2, service: {dist: constant, mean: 1.8}}
  # A pallet that finds the inspection full goes past it.
  - {name: inspect, capacity: 2, service: {dist: erlang, mean: 1.2, phases: 3}}
  - name: rework
    service:
      dist: hyperexponential
      branches:
        - {probability: 0.9, mean: 2}
        - {probability: 0.1, mean: 15}
routing:
  load: press
  press: inspect
  inspect: {load: 0.9, rework: 0.1}
  rework: press
