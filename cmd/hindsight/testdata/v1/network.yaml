# One station of each kind that is saved differently.
classes:
  - {name: jobs, population: 4, start: cpu}
  - {name: visitors, arrival_rate: 0.3, start: cpu, routing: {think: exit}}
stations:
  - {name: cpu, service: {dist: exponential, mean: 0.1}}
  - {name: disks, servers: 2, capacity: 3, service: {dist: exponential, mean: 0.4}}
  - {name: bus, discipline: ps, service: {dist: exponential, mean: 0.2}}
  - {name: think, discipline: delay, service: {dist: exponential, mean: 1}}
  - {name: switch, discipline: delay, service: {dist: constant, mean: 0}}
  - {name: link, capacity: 2, service: {dist: erlang, mean: 0.3, phases: 2}}
routing:
  cpu: {disks: 0.5, bus: 0.5}
  disks: switch
  bus: link
  link: switch
  switch: think
  think: cpu
