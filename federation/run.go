package federation

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
)

// Task is a federate and the loop that drives it.
type Task[M any] struct {
	Member
	Loop func(ctx context.Context, f *Federate[M]) error
}

// Run joins all tasks, runs each loop in a goroutine of its own, and resigns
// each federate when its loop returns, so none is left waiting for it. The
// first error or panic cancels the other loops and is returned once they end.
func (x *Federation[M]) Run(ctx context.Context, tasks ...Task[M]) error {
	federates := make([]*Federate[M], 0, len(tasks))
	defer func() {
		for _, f := range federates {
			f.Resign()
		}
	}()
	for _, task := range tasks {
		if task.Loop == nil {
			return fmt.Errorf("federate %q: the task has no Loop", task.Name)
		}
		f, err := x.Join(ctx, task.Member)
		if err != nil {
			return err
		}
		federates = append(federates, f)
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		loops  sync.WaitGroup
		failed sync.Once
		first  error
	)
	for i, f := range federates {
		loops.Go(func() {
			err := errExited
			defer func() {
				if err == nil {
					f.Resign()
					return
				}
				// It stays joined: resigning would let the others advance as if
				// it had nothing more to say.
				failed.Do(func() { first = err })
				cancel()
			}()
			err = guard(f.Name(), func() error { return tasks[i].Loop(ctx, f) })
		})
	}
	loops.Wait()
	return first
}

var errExited = errors.New("federation: a goroutine exited without returning")

// guard turns a panic into an error. The caller of Run could not recover it,
// since it happens on another goroutine.
func guard(name string, call func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("federate %q panicked: %v\n%s", name, p, debug.Stack())
		}
	}()
	return call()
}
