# An open network. Requests that find the mailer full are dropped.
classes:
  - {name: requests, arrival_rate: 40, start: web}
stations:
  - {name: web, discipline: ps, servers: 2, service: {dist: lognormal, mean: 0.02, cv: 1.5}}
  - {name: database, servers: 4, service: {dist: exponential, mean: 0.08}}
  - {name: mailer, capacity: 5, service: {dist: exponential, mean: 0.1}}
routing:
  web: {database: 0.4, mailer: 0.1, exit: 0.5}
  database: web
  mailer: exit
