// Package netfile reads queueing networks from YAML, JSON and the .jmva files of Java Modelling Tools.
// docs/networks.md describes the formats.
package netfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hindsight-pdes/hindsight/cqn"
)

// Limits on a file. Each is checked before the work that it bounds is done.
const (
	maxBytes  = 128 << 20
	maxValues = 5_000_000
	maxDepth  = 32
)

// File is what a network file holds.
type File struct {
	// Network is valid.
	Network *cqn.Network
	// Notes tell the user what in the file was not used, or was read in a way that they may not expect.
	Notes []string
}

// Error is a mistake in a network file.
type Error struct {
	File string
	// Line counts from 1. It is 0 if the mistake is in no one line.
	Line  int
	Cause string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Cause
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Cause)
}

func errorAt(line int, format string, args ...any) *Error {
	return &Error{Line: line, Cause: fmt.Sprintf(format, args...)}
}

func tooManyBytes() *Error { return errorAt(0, "the file is past the limit of %d MiB", maxBytes>>20) }

func tooManyValues(line int) *Error {
	return errorAt(line, "the file is past the limit of %d keys and values", maxValues)
}

func tooDeep(line int) *Error {
	return errorAt(line, "nesting is past the limit of %d levels", maxDepth)
}

// Load reads the network in a file. A mistake in the file is an *Error.
func Load(path string) (*File, error) {
	f, err := os.Open(path) //nolint:gosec // The user names the file.
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > maxBytes {
		return nil, tooManyBytes().in(path)
	}
	return Read(path, f)
}

// Read reads a network from r. The content decides the format; name is for messages, except that one ending in
// .json must hold JSON. A mistake in the content is an *Error.
func Read(name string, r io.Reader) (*File, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", name, err)
	}
	file, mistake := parse(strings.ToLower(filepath.Ext(name)), raw)
	if mistake != nil {
		return nil, mistake.in(name)
	}
	return file, nil
}

func (e *Error) in(file string) *Error {
	e.File = file
	return e
}

// draft is a network that has been read but not checked.
type draft struct {
	File
	// locate turns the path of a cqn.NetworkError into a line.
	locate func(path []string) int
}

func parse(extension string, raw []byte) (*File, *Error) {
	if len(raw) > maxBytes {
		return nil, tooManyBytes()
	}
	if strings.HasPrefix(extension, ".jsim") {
		return nil, notJMVA(1)
	}
	text, mistake := decodeText(raw)
	if mistake != nil {
		return nil, mistake
	}
	var d *draft
	switch content := bytes.TrimSpace(text); {
	case len(content) == 0:
		mistake = errorAt(1, "the file is empty")
	case bytes.HasPrefix(content, []byte("```")):
		mistake = errorAt(lineAt(text, bytes.IndexByte(text, '`')), "remove the Markdown fence (```) around the network")
	case content[0] == '<' && !bytes.HasPrefix(content, []byte("<<")):
		d, mistake = readJMVA(text)
	case extension == ".json" || content[0] == '{' && json.Valid(content):
		d, mistake = readTree(parseJSON(text))
	default:
		d, mistake = readTree(parseYAML(text))
	}
	if mistake != nil {
		return nil, mistake
	}
	topology, err := d.Network.Resolve()
	if err != nil {
		line := 0
		if invalid, ok := errors.AsType[*cqn.NetworkError](err); ok {
			line = d.locate(invalid.Path)
		}
		return nil, errorAt(line, "%s", err)
	}
	return &File{Network: d.Network, Notes: append(d.Notes, topology.Notes()...)}, nil
}
