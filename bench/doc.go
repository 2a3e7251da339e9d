// Package bench measures and explains the speed of any model.
//
//   - A [Matrix] runs a model in several modes, with several worker counts and
//     parameters. It checks that all runs agree, and returns [Results] to write as a
//     table, JSON, CSV, Go benchmark lines or a page.
//   - [StartProfile] takes a pprof profile of one run, and from a CPU profile
//     derives a split of the time.
//   - A [Recorder] watches one run, and writes a page about where it lost time.
//
// Package cli offers all three as commands and flags.
package bench
