package kernel

// DropSpillCache makes every read of spilled history go to disk.
func DropSpillCache[M any](s *Simulation[M]) { s.spill.DropCache = true }

// CalendarRuns returns how many events have run straight from the sequential mode's calendar, at least.
func CalendarRuns[M any](s *Simulation[M]) uint64 { return s.workers[0].listed }
