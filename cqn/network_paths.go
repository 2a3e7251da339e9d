package cqn

import "slices"

// checkPaths follows each class through the network. Open jobs must be able to leave from wherever they get to.
// Closed jobs must all end up circling in one set of stations, or the long-run answer would depend on chance.
func (t *Topology) checkPaths() error {
	t.reached = make([][]bool, len(t.net.Classes))
	t.home = make([]int, len(t.net.Classes))
	for c := range t.net.Classes {
		order := t.reachable(c, t.start[c], func(int) bool { return false })
		t.reached[c] = make([]bool, len(t.net.Stations))
		for _, i := range order {
			t.reached[c][i] = true
			if err := t.checkStop(c, i); err != nil {
				return err
			}
		}
		if err := t.checkReturn(c, order); err != nil {
			return err
		}
	}
	return nil
}

// reachable lists in breadth-first order the stations that a class can get to, going no further where ends holds.
func (t *Topology) reachable(class int, from []Hop, ends func(station int) bool) []int {
	seen := make([]bool, len(t.net.Stations))
	var order []int
	add := func(hops []Hop) {
		for _, h := range hops {
			if h.To != Outside && !seen[h.To] {
				seen[h.To] = true
				order = append(order, h.To)
			}
		}
	}
	add(from)
	for next := 0; next < len(order); next++ {
		if !ends(order[next]) {
			add(t.Next(class, order[next]))
		}
	}
	return order
}

// rowPlace is the routing row that a class follows from a station.
func (t *Topology) rowPlace(class, station int) place {
	at, name := t.net.classPlace(class), t.net.Stations[station].Name
	if _, ok := t.own[class][station]; ok {
		return at.at("routing", name)
	}
	return place{at.label, []string{"routing", name}}
}

func (t *Topology) checkStop(c, i int) error {
	class, hops := &t.net.Classes[c], t.Next(c, i)
	switch {
	case t.Service(c, i).Dist == 0:
		return t.net.stationPlace(i).errorf("there is no service for class %q, which comes here", class.Name)
	case len(hops) == 0:
		hint := ""
		if class.Open() {
			hint = " (to leave the network, route to exit)"
		}
		return t.net.stationPlace(i).errorf("there is no routing from here for class %q%s", class.Name, hint)
	case hops[0].To == Outside && !class.Open():
		return t.rowPlace(c, i).errorf("the class is closed, but its jobs exit after %q", t.net.Stations[i].Name)
	}
	return nil
}

func (t *Topology) checkReturn(c int, order []int) error {
	outside := len(t.net.Stations)
	sources := make([][]int32, outside+1)
	for _, i := range order {
		for _, h := range t.Next(c, i) {
			to := h.To
			if to == Outside {
				to = outside
			}
			sources[to] = append(sources[to], int32(i))
		}
	}
	leads := make([]bool, outside+1)
	markSources := func(target int) {
		leads[target] = true
		for stack := []int32{int32(target)}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			for _, from := range sources[top] {
				if !leads[from] {
					leads[from] = true
					stack = append(stack, from)
				}
			}
		}
	}
	home := outside
	if !t.net.Classes[c].Open() {
		// The last station to start a backward search leads only to stations that lead back to it.
		for _, i := range order {
			if !leads[i] {
				home = i
				markSources(i)
			}
		}
		clear(leads)
	}
	t.home[c] = home
	markSources(home)
	for _, i := range slices.Backward(order) {
		switch name := t.net.Stations[i].Name; {
		case leads[i]:
		case home == outside:
			return t.rowPlace(c, i).errorf("the open network is unstable: no route leads from %q to the exit", name)
		default:
			return t.rowPlace(c, i).errorf("the routing falls into separate parts: no route leads from %q to %q or back",
				name, t.net.Stations[home].Name)
		}
	}
	return nil
}

// checkRoom makes sure that a closed job always finds a place where time passes. Otherwise it could circle for ever
// at one instant, through stations that are full or take no time.
func (t *Topology) checkRoom() error {
	classes := t.net.Classes
	for c := range classes {
		if classes[c].Population == 0 {
			continue
		}
		var timed []int
		for _, i := range t.reachable(c, []Hop{{To: t.home[c]}}, func(int) bool { return false }) {
			if t.Service(c, i).Mean > 0 {
				timed = append(timed, i)
			}
		}
		if len(timed) == 0 {
			return t.net.classPlace(c).errorf("every service on its cycle takes no time, so time would never pass")
		}
		if slices.ContainsFunc(timed, func(i int) bool { return t.net.Stations[i].Capacity == 0 }) {
			continue
		}
		if room, jobs := t.room(timed); room < jobs {
			return t.net.classPlace(c).at("population").errorf("every station on its cycle can be full at once (%d places "+
				"that open classes cannot take, for %d jobs), which leaves a dropped job nowhere to go", room, jobs)
		}
	}
	return nil
}

// room counts the places at finite stations that no open class comes to, and the closed jobs that compete for them.
func (t *Topology) room(stations []int) (places, jobs int) {
	for c := range t.net.Classes {
		if t.net.Classes[c].Open() {
			stations = slices.DeleteFunc(stations, func(i int) bool { return t.reached[c][i] })
		}
	}
	for _, i := range stations {
		places += t.net.Stations[i].Capacity
	}
	for c := range t.net.Classes {
		if len(stations) == 0 || slices.ContainsFunc(stations, func(i int) bool { return t.reached[c][i] }) {
			jobs += t.net.Classes[c].Population
		}
	}
	return places, jobs
}
