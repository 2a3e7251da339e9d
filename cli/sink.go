package cli

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A mark is how far a sink had got at a checkpoint.
type mark struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset"`
	CRC    uint32 `json:"crc32"` // of the bytes before Offset
	// Stream is set for what cannot be cut back, such as a pipe.
	Stream bool `json:"stream,omitempty"`
}

// A sink is the file of --output or --trace. A nil sink discards.
type sink struct {
	mark
	file   *os.File // nil for standard output
	to     io.Writer
	buffer *bufio.Writer
	// cut is put off until there is something to write, so that a run which is refused
	// leaves the file as it was.
	cut    bool
	closed bool
}

// openSink starts the file at path, or goes on from where a checkpoint left it. Then
// path may be empty, name the same file in a new place, or name a new one for the rest.
// Every line that the sink will get begins with opening.
func openSink(flag, opening, path string, saved *mark, stdout io.Writer) (*sink, error) {
	if path == "" && saved == nil {
		return nil, nil
	}
	if path == "" {
		path = saved.Path
	}
	s := &sink{mark: mark{Path: "-", Stream: true}, to: stdout}
	// Opened a second time, as /dev/stdout, a redirected file would be overwritten.
	if file, _ := stdout.(*os.File); path != "-" && (path == os.DevNull || !isFile(file, path)) {
		s.Path = path
		if err := s.open(opening, saved); err != nil {
			_ = s.file.Close()
			return nil, BadInput(fmt.Errorf("--%s: %w", flag, err))
		}
	}
	s.buffer = bufio.NewWriterSize(s, 1<<16)
	return s, nil
}

func (s *sink) open(opening string, saved *mark) (err error) {
	if s.Path, err = filepath.Abs(s.Path); err != nil {
		return err
	}
	info, err := os.Stat(s.Path)
	missing := errors.Is(err, fs.ErrNotExist)
	s.Stream = err == nil && !info.Mode().IsRegular()
	continues := saved != nil && !s.Stream && (s.Path == saved.Path || !missing && !saved.Stream)
	access := os.O_WRONLY | os.O_CREATE
	switch {
	case continues && missing && saved.Offset > 0:
		return fmt.Errorf("%s, which holds the first part, is missing: name it in its new place, or a new file for the rest", s.Path)
	case continues:
		access = os.O_RDWR | os.O_CREATE
	}
	if s.file, err = os.OpenFile(s.Path, access, 0o666); err != nil {
		return err
	}
	if s.to = s.file; continues {
		s.Offset, s.CRC = saved.Offset, saved.CRC
		return s.verify(opening)
	}
	return nil
}

// verify reads up to the mark, and accepts only a file that this run wrote.
func (s *sink) verify(opening string) error {
	sum := crc32.NewIEEE()
	n, err := io.Copy(sum, io.LimitReader(s.file, s.Offset))
	if err != nil {
		return err
	}
	next, err := io.ReadAll(io.NewSectionReader(s.file, s.Offset, int64(len(opening))))
	if err != nil {
		return err
	}
	// After a power cut, blocks that were never synced can read as zeros.
	next = bytes.TrimRight(next, "\x00")
	if n < s.Offset || sum.Sum32() != s.CRC || !bytes.HasPrefix([]byte(opening), next) {
		return fmt.Errorf("%s is not as the checkpoint left it, and has not been touched: name a new file for the rest", s.Path)
	}
	return nil
}

// Write is the buffer's way out.
func (s *sink) Write(p []byte) (int, error) {
	if err := s.cutBack(); err != nil {
		return 0, err
	}
	n, err := s.to.Write(p)
	s.Offset, s.CRC = s.Offset+int64(n), crc32.Update(s.CRC, crc32.IEEETable, p[:n])
	return n, err
}

func (s *sink) cutBack() error {
	if s.cut || s.Stream {
		return nil
	}
	s.cut = true
	return s.file.Truncate(s.Offset)
}

func (s *sink) add(line []byte) error {
	if s == nil {
		return nil
	}
	_, err := s.buffer.Write(line)
	return err
}

func (s *sink) flush() error {
	if s == nil {
		return nil
	}
	if err := s.cutBack(); err != nil {
		return err
	}
	return s.buffer.Flush()
}

// settle makes all that was added durable, so that a checkpoint can rely on it.
func (s *sink) settle() (*mark, error) {
	if err := s.flush(); s == nil || err != nil {
		return nil, err
	}
	if s.Stream {
		return &mark{Path: s.Path, Stream: true}, nil
	}
	at := s.mark
	return &at, s.file.Sync()
}

func (s *sink) close() error {
	if s == nil || s.file == nil || s.closed {
		return nil
	}
	s.closed = true
	return s.file.Close()
}

// is reports whether the sink writes to the regular file at path.
func (s *sink) is(path string) bool {
	return s != nil && !s.Stream && isFile(s.file, path)
}

func isFile(file *os.File, path string) bool {
	mine, myErr := file.Stat()
	other, otherErr := os.Stat(path)
	return myErr == nil && otherErr == nil && os.SameFile(mine, other)
}
