# Two closed classes and an open one share a CPU and a disk array that gets faster as its queue grows.
classes:
  - {name: interactive, population: 12, start: terminals}
  - name: batch
    population: 3
    start: {cpu: 2, array: 1}
    routing:
      cpu: array
  - name: backups
    arrival_rate: 2
    start: array
    routing:
      array: exit
stations:
  - {name: terminals, discipline: delay, service: {dist: uniform, min: 2, max: 8}}
  - name: cpu
    discipline: ps
    class_service:
      interactive: {dist: erlang, mean: 0.04, phases: 2}
      batch: {dist: hyperexponential, mean: 0.3, cv: 2}
  - {name: array, discipline: load-dependent, speeds: [1, 1.7, 2.2, 2.5], service: {dist: exponential, mean: 0.1}}
routing:
  terminals: cpu
  cpu: {array: 0.8, terminals: 0.2}
  array: cpu
