package cli

import (
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"github.com/mattn/go-isatty"
)

const progressInterval = 250 * time.Millisecond

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && (isatty.IsTerminal(file.Fd()) || isatty.IsCygwinTerminal(file.Fd()))
}

// showProgress keeps one line up to date until stop, which erases it.
func showProgress(w io.Writer, from, to float64, read func() (now float64, events uint64)) (stop func()) {
	if w == nil {
		return func() {}
	}
	done, start := make(chan struct{}), time.Now()
	var showing sync.WaitGroup
	showing.Go(func() {
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		for width := 0; ; {
			select {
			case <-ticker.C:
				now, events := read()
				line := progressLine(from, now, to, events, time.Since(start))
				width = max(width, len(line))
				fmt.Fprintf(w, "\r%-*s", width, line)
			case <-done:
				if width > 0 {
					fmt.Fprintf(w, "\r%*s\r", width+len("^C"), "")
				}
				return
			}
		}
	})
	return func() {
		close(done)
		showing.Wait()
	}
}

func progressLine(from, now, to float64, events uint64, elapsed time.Duration) string {
	rate := approximate(float64(events)/elapsed.Seconds()) + " events/s"
	if math.IsInf(to, 1) || to <= from {
		return fmt.Sprintf("time %.6g, %s", now, rate)
	}
	share := max(now-from, 0) / (to - from)
	line := fmt.Sprintf("time %.6g of %.6g (%d%%), %s", now, to, int(100*share), rate)
	if left := elapsed.Seconds() * (1 - share) / share; left < 1e8 {
		line += fmt.Sprintf(", %v left", time.Duration(math.Ceil(left))*time.Second)
	}
	return line
}
