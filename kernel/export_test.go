package kernel

// DropSpillCache makes every read of spilled history go to disk.
func DropSpillCache[M any](s *Simulation[M]) { s.spill.DropCache = true }
