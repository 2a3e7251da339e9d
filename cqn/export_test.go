package cqn

// StartJobs lets the external tests see how a closed class is spread at time 0.
var StartJobs = (*Topology).startJobs
