// Package suggest finds the name that a mistyped one was meant to be.
package suggest

import (
	"fmt"
	"strings"
)

// maxEdits bounds the search, and with it the cost of each comparison.
const maxEdits = 3

// Hint returns ` (did you mean "name"?)` for the nearest of names, or "" if none is near. Letter case is free. It
// takes time linear in the total length of the names.
func Hint(typed string, names []string) string {
	want := []rune(strings.ToLower(typed))
	limit := min(maxEdits, 1+len(want)/3)
	best := ""
	for _, name := range names {
		have := []rune(strings.ToLower(name))
		for limit >= 0 && within(want, have, limit) {
			best = name
			limit--
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %q?)", best)
}

// within reports whether at most edits insertions, deletions, replacements and swaps of neighbours turn a into b.
func within(a, b []rune, edits int) bool {
	if len(a) > len(b)+edits || len(b) > len(a)+edits {
		return false
	}
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if len(a) == 0 || len(b) == 0 {
		return true
	}
	if edits == 0 {
		return false
	}
	swapped := len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0]
	return swapped && within(a[2:], b[2:], edits-1) ||
		within(a[1:], b[1:], edits-1) || within(a[1:], b, edits-1) || within(a, b[1:], edits-1)
}
