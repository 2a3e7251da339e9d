package papers

import (
	"math"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A shift is what one worker did in one round.
type shift struct {
	events int32 // executed or undone
	posted int32 // messages and null messages for other workers
}

// A roundLog is a run as the cost model sees it.
type roundLog struct {
	outcome
	workers int
	rounds  [][]shift // by round, then by worker
}

// record runs a trial and logs its rounds. They do not depend on the number of cores.
func (l *lab) record(t trial) roundLog {
	shifts, open := make([][]shift, t.config.Workers), make([]shift, t.config.Workers)
	t.config.Observe = func(o kernel.Observation) {
		switch w := o.Worker; o.Activity {
		case kernel.Executed, kernel.Undone:
			open[w].events++
		case kernel.RoundEnded:
			shifts[w] = append(shifts[w], shift{open[w].events, int32(o.Messages)})
			open[w] = shift{}
		default:
		}
	}
	log := roundLog{outcome: l.count(t), workers: t.config.Workers}
	for r := 0; l.err == nil && r < len(shifts[0]); r++ {
		log.rounds = append(log.rounds, each(shifts, func(of []shift) shift { return of[r] }))
	}
	return log
}

func busiest(round []shift) (events int32) {
	for _, s := range round {
		events = max(events, s.events)
	}
	return events
}

// length is the run's time in events, if nothing else takes any.
func (log roundLog) length() float64 { return log.seconds(costs{event: 1}) }

// costs prices a round, in seconds: its slowest worker, and then the synchronisation.
type costs struct {
	event   float64 // to execute or undo one
	message float64 // to post one to another worker
	round   float64 // to begin and end a round on one worker
	level   float64 // for each level of a binary barrier tree
	peer    float64 // to read each other worker's report
}

// sharedMemory returns the costs for an event of some length. The others are assumed, as
// small multiples of a cache line's transfer, and are fitted to no parallel run.
func sharedMemory(event float64) costs {
	return costs{event: event, message: 20e-9, round: 200e-9, level: 300e-9, peer: 50e-9}
}

func (log roundLog) seconds(c costs) (total float64) {
	workers := float64(log.workers)
	synchronisation := c.round + c.level*math.Ceil(math.Log2(workers)) + c.peer*(workers-1)
	for _, round := range log.rounds {
		slowest := 0.0
		for _, s := range round {
			slowest = max(slowest, c.event*float64(s.events)+c.message*float64(s.posted))
		}
		total += slowest + synchronisation
	}
	return total
}

// rate is the projected work per second.
func (log roundLog) rate(c costs) float64 { return log.work / log.seconds(c) }

// calibrate returns the costs under which a one-worker log has its measured rate.
func calibrate(alone roundLog, rate float64) costs {
	total := alone.work / rate
	// The assumed cost of the rounds must not swallow all of a run that has many.
	inEvents := max(total-alone.seconds(sharedMemory(0)), total/4)
	return sharedMemory(inEvents / alone.length())
}

func (t trial) on(workers int) trial {
	t.config.Workers = workers
	return t
}

// seeded is the trial under the scheduler that stalls workers and delays messages.
func (t trial) seeded() trial {
	t.config.ScheduleSeed = 1
	return t
}
