package netfile

import (
	"math"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/hindsight-pdes/hindsight/cqn"
)

// formatVersion is the newest version of the YAML and JSON format.
const formatVersion = 1

// schema reads the keys of a network file.
type schema struct {
	reader
	// exitNames holds the stations whose name would otherwise be the keyword exit.
	exitNames map[string]bool
}

func readTree(root *yaml.Node, mistake *Error) (*draft, *Error) {
	if mistake != nil {
		return nil, mistake
	}
	s := schema{exitNames: map[string]bool{}}
	network := s.network(root)
	return &draft{File{Network: network}, func(path []string) int { return locate(root, path) }}, s.mistake
}

func (s *schema) network(root *yaml.Node) *cqn.Network {
	// The version comes first: a newer file is likely to have unknown keys too.
	for _, e := range s.entries(root, "the network", fold) {
		if e.name == "version" && s.count(e.value, "version", 1) > formatVersion {
			s.failf(e.key, "the file has format version %s, and this program reads up to version %d", e.value.Value, formatVersion)
		}
	}
	f := s.fields(root, "the network", "version", "name", "description", "classes", "stations", "routing")
	if !s.require(root, "the network", f, "classes", "stations") {
		return nil
	}
	for _, key := range []string{"name", "description"} {
		if f[key] != nil && f[key].Kind != yaml.ScalarNode {
			s.failf(f[key], "%s must be text", key)
		}
	}
	n := &cqn.Network{Stations: readList(&s.reader, f["stations"], "stations", s.station)}
	n.Classes = readList(&s.reader, f["classes"], "classes", s.class)
	n.Routing = s.routing(f["routing"])
	return n
}

func readList[T any](r *reader, n *yaml.Node, what string, read func(*yaml.Node) T) []T {
	var list []T
	for _, item := range r.list(n, what) {
		if list = append(list, read(item)); r.mistake != nil {
			break
		}
	}
	return list
}

func (s *schema) class(n *yaml.Node) cqn.Class {
	f := s.fields(n, "a class", "name", "population", "arrival_rate", "start", "routing")
	if !s.require(n, "a class", f, "name", "start") {
		return cqn.Class{}
	}
	class := cqn.Class{
		Name:        cleanName(s.text(f["name"], "name")),
		Population:  s.count(f["population"], "population", 0),
		ArrivalRate: s.number(f["arrival_rate"], "arrival_rate"),
		Start:       s.split(f["start"], "start"),
		Routing:     s.routing(f["routing"]),
	}
	switch open := f["arrival_rate"] != nil; {
	case open == (f["population"] != nil):
		s.failf(n, "class %q needs exactly one of population (closed) and arrival_rate (open)", class.Name)
	case open && class.ArrivalRate == 0:
		s.failf(f["arrival_rate"], "arrival_rate must be above 0")
	case class.Population > 0:
		countsToShares(class.Start, float64(class.Population))
	}
	return class
}

// countsToShares lets a closed class start with a number of jobs at each station.
func countsToShares(start cqn.Split, population float64) {
	total := 0.0
	for _, jobs := range start {
		if total += jobs; jobs != math.Trunc(jobs) {
			return
		}
	}
	if total == population {
		for name := range start {
			start[name] /= population
		}
	}
}

func (s *schema) station(n *yaml.Node) cqn.Station {
	f := s.fields(n, "a station", "name", "discipline", "servers", "capacity", "speeds", "service", "class_service")
	if !s.require(n, "a station", f, "name") {
		return cqn.Station{}
	}
	station := cqn.Station{
		Name:     cleanName(s.text(f["name"], "name")),
		Servers:  s.count(f["servers"], "servers", 1),
		Capacity: s.count(f["capacity"], "capacity", 1),
	}
	if strings.EqualFold(station.Name, "exit") {
		s.exitNames[station.Name] = true
	}
	if f["discipline"] != nil {
		station.Discipline = cqn.Discipline(s.keyword(f["discipline"], "discipline", [][]string{ //nolint:gosec // An index of four.
			cqn.FCFS:             {"fcfs", "fifo"},
			cqn.Delay:            {"delay", "infinite-server", "is"},
			cqn.ProcessorSharing: {"ps", "processor-sharing"},
			cqn.LoadDependent:    {"load-dependent", "ld"},
		}))
	}
	if f["speeds"] != nil {
		station.Speeds = s.numbers(f["speeds"], "speeds")
	}
	if f["service"] != nil {
		station.Service = s.service(f["service"])
	}
	if f["class_service"] != nil {
		station.ClassService = map[string]cqn.Service{}
		for _, e := range s.entries(f["class_service"], "class_service", cleanName) {
			station.ClassService[e.name] = s.service(e.value)
		}
	}
	return station
}

func (s *schema) service(n *yaml.Node) cqn.Service {
	keys := []string{"dist", "mean", "min", "max", "phases", "cv", "branches"}
	f := s.fields(n, "a service", keys...)
	if !s.require(n, "a service", f, "dist") {
		return cqn.Service{}
	}
	dist := cqn.DistExponential + cqn.Dist(s.keyword(f["dist"], "dist", [][]string{ //nolint:gosec // An index of six.
		{"exponential", "exp"}, {"constant", "deterministic"}, {"uniform"}, {"erlang"},
		{"hyperexponential", "hyperexp"}, {"lognormal"},
	}))
	taken := []string{"mean"}
	switch {
	case dist == cqn.DistUniform:
		taken = []string{"min", "max"}
	case dist == cqn.DistErlang:
		taken = []string{"mean", "phases"}
	case dist == cqn.DistHyperexponential && f["branches"] != nil:
		taken = []string{"branches"}
	case dist == cqn.DistHyperexponential, dist == cqn.DistLognormal:
		taken = []string{"mean", "cv"}
	}
	what := "dist " + dist.String()
	for _, key := range keys[1:] {
		if f[key] != nil && key != taken[0] && key != taken[len(taken)-1] {
			s.failf(f[key], "%s takes %s, not %s", what, strings.Join(taken, " and "), key)
		}
	}
	s.require(n, what, f, taken...)
	service := cqn.Service{
		Dist: dist, Mean: s.number(f["mean"], "mean"), Min: s.number(f["min"], "min"), Max: s.number(f["max"], "max"),
		Phases: s.count(f["phases"], "phases", 1), CV: s.number(f["cv"], "cv"),
	}
	if f["branches"] != nil {
		if service.Branches = readList(&s.reader, f["branches"], "branches", s.branch); len(service.Branches) == 0 {
			s.failf(f["branches"], "branches is empty")
		}
	}
	return service
}

func (s *schema) branch(n *yaml.Node) cqn.Branch {
	f := s.fields(n, "a branch", "probability", "mean")
	s.require(n, "a branch", f, "probability", "mean")
	return cqn.Branch{Probability: s.number(f["probability"], "probability"), Mean: s.number(f["mean"], "mean")}
}

func (s *schema) routing(n *yaml.Node) cqn.Routing {
	if n == nil {
		return nil
	}
	rows := s.entries(n, "routing", cleanName)
	routing := make(cqn.Routing, len(rows))
	for _, row := range rows {
		routing[row.name] = s.split(row.value, "a row of routing")
	}
	return routing
}

// split reads probabilities by station, or one station's name for certainty.
func (s *schema) split(n *yaml.Node, what string) cqn.Split {
	if n.Kind == yaml.ScalarNode {
		return cqn.Split{s.destination(s.text(n, what)): 1}
	}
	entries := s.entries(n, what, s.destination)
	split := make(cqn.Split, len(entries))
	for _, e := range entries {
		split[e.name] = s.number(e.value, "a probability")
	}
	return split
}

func (s *schema) destination(name string) string {
	if name = cleanName(name); strings.EqualFold(name, "exit") && !s.exitNames[name] {
		return cqn.Exit
	}
	return name
}
