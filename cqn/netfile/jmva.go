package netfile

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hindsight-pdes/hindsight/cqn"
	"github.com/hindsight-pdes/hindsight/cqn/internal/suggest"
)

func notJMVA(line int) *Error {
	return errorAt(line, "this is a JMT simulation model (.jsimg or .jsimw), which cannot be read: export it to JMVA "+
		"and save it as .jmva, or describe the network in YAML")
}

// jmva reads the analytical models of Java Modelling Tools.
type jmva struct {
	File
	classIndex map[string]int
	// visits lists, for each class, the stations that it visits.
	visits [][]flow
}

func readJMVA(text []byte) (*draft, *Error) {
	root, mistake := parseXML(text)
	switch {
	case mistake != nil:
		return nil, mistake
	case root.name == "archive" || root.name == "sim":
		return nil, notJMVA(root.line)
	case root.name != "model":
		return nil, errorAt(root.line, "this XML is not a JMVA model: it begins with <%.80s>, not <model>", root.name)
	}
	j := &jmva{File: File{Network: &cqn.Network{}}, classIndex: map[string]int{}}
	lists, mistake := j.model(root)
	if mistake != nil {
		return nil, mistake
	}
	return &draft{j.File, func(path []string) int {
		list := lists[path[0]]
		if list == nil {
			return root.line
		}
		if len(path) > 1 {
			if i, err := strconv.Atoi(path[1]); err == nil {
				return list.children[i].line
			}
		}
		return list.line
	}}, nil
}

func (j *jmva) note(note string) {
	if !slices.Contains(j.Notes, note) {
		j.Notes = append(j.Notes, note)
	}
}

// model fills in the network and returns the lists of classes and stations.
func (j *jmva) model(root *element) (map[string]*element, *Error) {
	if mistake := root.only("jaba", "description parameters algparams whatif solutions"); mistake != nil {
		return nil, mistake
	}
	j.noteAnalysis(root)
	parameters, mistake := root.child("parameters")
	if mistake == nil {
		// The reference station only scales figures per cycle, and the answers here are per visit.
		mistake = parameters.only("", "classes stations referencestation")
	}
	lists := map[string]*element{}
	if mistake == nil {
		lists["classes"], mistake = readElements(parameters, "classes", "closedclass openclass", j.class)
	}
	if mistake == nil {
		lists["stations"], mistake = readElements(parameters, "stations", "listation delaystation ldstation", j.station)
	}
	if mistake != nil {
		return nil, mistake
	}
	for c, visits := range j.visits {
		class := &j.Network.Classes[c]
		if len(visits) == 0 {
			return nil, errorAt(lists["classes"].children[c].line, "class %q visits no station", class.Name)
		}
		routeByVisits(class, visits)
	}
	return lists, nil
}

func (j *jmva) noteAnalysis(root *element) {
	solutions := 0
	for _, e := range root.children {
		if e.name == "solutions" {
			solutions++
		}
		if e.name == "whatif" || solutions > 1 {
			j.note("what-if file: the base model is used, and the what-if values are not")
		}
		if e.name != "algparams" {
			continue
		}
		for _, setting := range e.children {
			if name, _ := setting.attribute("name"); setting.name == "algtype" && !strings.EqualFold(name, "MVA") {
				j.note("the file's choice of algorithm is not used: solutions here are exact or simulated")
			}
		}
	}
}

func readElements(parent *element, name, kinds string, read func(*element) *Error) (*element, *Error) {
	list, mistake := parent.child(name)
	if mistake == nil {
		mistake = list.only("number", kinds)
	}
	if mistake != nil {
		return nil, mistake
	}
	if text, ok := list.attribute("number"); ok {
		if number, mistake := parseCount(list.line, "number", text, 0); mistake != nil {
			return nil, mistake
		} else if number != len(list.children) {
			return nil, errorAt(list.line, "<%s> has number=\"%d\" but lists %d", name, number, len(list.children))
		}
	}
	for _, e := range list.children {
		if mistake := read(e); mistake != nil {
			return nil, mistake
		}
	}
	return list, nil
}

func (j *jmva) class(e *element) *Error {
	size := "population"
	if e.name == "openclass" {
		size = "rate"
	}
	mistake := e.only("name priority "+size, "")
	if mistake != nil {
		return mistake
	}
	name, _ := e.attribute("name")
	class := cqn.Class{Name: cleanName(name)}
	if _, taken := j.classIndex[class.Name]; taken {
		return errorAt(e.line, "class %.80q: duplicate name", class.Name)
	}
	if priority, _ := e.attribute("priority"); priority != "" && priority != "0" {
		j.note("class priorities are not used: no station here serves by priority")
	}
	if text, _ := e.attribute(size); size == "rate" {
		class.ArrivalRate, mistake = parseAmount(e.line, size, text)
	} else {
		class.Population, mistake = parseCount(e.line, size, text, 0)
	}
	j.classIndex[class.Name] = len(j.Network.Classes)
	j.Network.Classes = append(j.Network.Classes, class)
	j.visits = append(j.visits, nil)
	return mistake
}

// parseAmount reads a number that cannot be negative.
func parseAmount(line int, what, text string) (float64, *Error) {
	v, mistake := parseNumber(line, what, text)
	if v < 0 {
		return 0, errorAt(line, "%s is negative (%g)", what, v)
	}
	return v, mistake
}

// amounts are the numbers in one element: several for the service times of a load-dependent station, otherwise one.
type amounts struct {
	line   int
	values []float64
}

// byClass reads a station's list of one element for each class.
func (j *jmva) byClass(station *element, name, kinds, what string, several bool) ([]amounts, *Error) {
	list, mistake := station.child(name)
	if mistake == nil {
		mistake = list.only("", kinds)
	}
	if mistake != nil {
		return nil, mistake
	}
	all := make([]amounts, len(j.Network.Classes))
	for _, e := range list.children {
		if mistake := e.only("customerclass", ""); mistake != nil {
			return nil, mistake
		}
		class, _ := e.attribute("customerclass")
		c, ok := j.classIndex[cleanName(class)]
		if !ok {
			return nil, errorAt(e.line, "unknown class %.80q%s", class, suggest.Hint(class, slices.Sorted(maps.Keys(j.classIndex))))
		}
		if all[c].values != nil {
			return nil, errorAt(e.line, "duplicate %s for class %q", what, class)
		}
		all[c].line = e.line
		text := strings.TrimSuffix(strings.TrimSpace(string(e.text)), ";")
		if count := strings.Count(text, ";"); count > 0 && !several {
			return nil, errorAt(e.line, "%s must be one number, not %.40q", what, text)
		} else if count > maxValues {
			return nil, tooManyValues(e.line)
		}
		for item := range strings.SplitSeq(text, ";") {
			v, mistake := parseAmount(e.line, what, item)
			if mistake != nil {
				return nil, mistake
			}
			all[c].values = append(all[c].values, v)
		}
	}
	if c := slices.IndexFunc(all, func(a amounts) bool { return a.values == nil }); c >= 0 {
		return nil, errorAt(list.line, "there is no %s for class %q", what, j.Network.Classes[c].Name)
	}
	return all, nil
}

func (j *jmva) station(e *element) *Error {
	if mistake := e.only("name servers", "servicetimes visits"); mistake != nil {
		return mistake
	}
	times, mistake := j.byClass(e, "servicetimes", "servicetime servicetimes", "service time", e.name == "ldstation")
	if mistake != nil {
		return mistake
	}
	visits, mistake := j.byClass(e, "visits", "visit", "visit ratio", false)
	if mistake != nil {
		return mistake
	}
	name, _ := e.attribute("name")
	station := cqn.Station{Name: cleanName(name)}
	var visitors []int
	for c, v := range visits {
		if v.values[0] > 0 {
			visitors = append(visitors, c)
			j.visits[c] = append(j.visits[c], flow{station.Name, v.values[0]})
		}
	}
	j.setService(&station, times, visitors)
	if text, ok := e.attribute("servers"); ok && e.name != "delaystation" {
		if station.Servers, mistake = parseCount(e.line, "servers", text, 1); mistake != nil {
			return mistake
		}
	}
	switch e.name {
	case "delaystation":
		station.Discipline = cqn.Delay
	case "ldstation":
		if station.Servers > 1 {
			j.note("the servers of a load-dependent station are not used: its service times give its speed")
		}
		station.Discipline, station.Servers = cqn.LoadDependent, 0
		station.Speeds, mistake = speedsFromTimes(station.Name, times, visitors)
	}
	j.Network.Stations = append(j.Network.Stations, station)
	return mistake
}

// setService chooses the discipline under which the file's means have the product form that JMVA assumes.
func (j *jmva) setService(station *cqn.Station, times []amounts, visitors []int) {
	service := func(c int) cqn.Service { return cqn.Service{Dist: cqn.DistExponential, Mean: times[c].values[0]} }
	if len(visitors) == 0 {
		return
	}
	if !slices.ContainsFunc(visitors, func(c int) bool { return service(c).Mean != service(visitors[0]).Mean }) {
		station.Service = service(visitors[0])
		return
	}
	station.Discipline = cqn.ProcessorSharing
	station.ClassService = make(map[string]cqn.Service, len(visitors))
	for _, c := range visitors {
		station.ClassService[j.Network.Classes[c].Name] = service(c)
	}
}

// speedsFromTimes turns service times with 1, 2, ... jobs present into speeds, which all classes must agree on.
func speedsFromTimes(station string, times []amounts, visitors []int) ([]float64, *Error) {
	var speeds []float64
	for _, c := range visitors {
		values := times[c].values
		if slices.Max(values) == 0 {
			continue
		}
		for n, time := range values {
			cause, speed := "", values[0]/time
			switch {
			case time == 0:
				cause = "is zero, but others are not"
			case n == len(speeds):
				speeds = append(speeds, speed)
			case speed > speeds[n]*(1+1e-6) || speed < speeds[n]*(1-1e-6):
				cause = "is not in the same proportion as for the other classes, so there is no product form"
			}
			if cause != "" {
				return nil, errorAt(times[c].line, "station %q: service time %d of the list %s", station, n+1, cause)
			}
		}
	}
	if speeds == nil {
		return []float64{1}, nil
	}
	return speeds, nil
}
