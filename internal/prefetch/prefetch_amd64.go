package prefetch

//go:noescape
func toRead(start, size uintptr)

//go:noescape
func toWrite(start, size uintptr)
