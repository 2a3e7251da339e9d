# The central-server model: jobs alternate between a CPU and a pair of disks, and now and then return to their user.
classes:
  - {name: jobs, population: 6, start: cpu}
stations:
  - {name: cpu, service: {dist: exponential, mean: 0.02}}
  - {name: disk, servers: 2, service: {dist: exponential, mean: 0.2}}
  - {name: users, discipline: delay, service: {dist: exponential, mean: 4}}
routing:
  cpu: {disk: 0.9, users: 0.1}
  disk: {cpu: 1}
  users: {cpu: 1}
