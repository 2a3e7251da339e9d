package checkpoint

import (
	"bufio"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Write replaces the checkpoint with the header and what payload writes, to a
// buffered writer. When it returns nil the new checkpoint is durable. Otherwise
// the folder holds the old one, or the whole new one if only the last sync
// failed. An error of payload's own is returned as it is.
func (f *Folder) Write(header json.RawMessage, payload func(io.Writer) error) error {
	switch {
	case f.lock == nil:
		return writeError(f.dir, fs.ErrClosed)
	case len(header) > maxHeaderBytes:
		return fmt.Errorf("the checkpoint's header has %d bytes; the limit is %d", len(header), maxHeaderBytes)
	case !json.Valid(header):
		return errors.New("the checkpoint's header is not JSON")
	}
	file, path, err := f.createTemporary()
	if err != nil {
		return writeError(f.dir, err)
	}
	w := &fileWriter{file: file, sum: sha256.New()}
	renamed := false
	defer func() { // also if payload panics
		w.close()
		if !renamed {
			_ = f.files.Remove(path) // failing that, the next Open does
		}
	}()

	err = w.fill(header, payload)
	w.close()
	if w.err != nil { // whatever payload made of it
		return writeError(f.dir, w.err)
	}
	if err != nil {
		return err
	}
	if err = f.checkReplaceable(); err == nil {
		err = f.files.Rename(path, f.files.PathJoin(f.dir, checkpointName))
	}
	if renamed = err == nil; renamed {
		err = f.sync(f.dir)
	}
	if err != nil {
		return writeError(f.dir, err)
	}
	return nil
}

// fileWriter writes one checkpoint file and keeps its first I/O error.
type fileWriter struct {
	file    vfs.File
	sum     hash.Hash
	written uint64 // of the header and payload
	err     error
}

// fill returns payload's error. It leaves those of the file in w.err.
func (w *fileWriter) fill(header []byte, payload func(io.Writer) error) error {
	// The magic goes first, so that a leftover can be recognised.
	if _, w.err = w.file.Write(lengths{}.prefix()); w.err != nil {
		return nil
	}
	out := bufio.NewWriterSize(w, bufferBytes)
	_, _ = out.Write(header)
	if err := payload(out); err != nil {
		return err
	}
	if w.err = out.Flush(); w.err == nil {
		_, w.err = w.file.Write(w.sum.Sum(nil))
	}
	if n := uint64(len(header)); w.err == nil {
		_, w.err = w.file.WriteAt(lengths{n, w.written - n}.prefix(), 0)
	}
	if w.err == nil {
		w.err = w.file.Sync()
	}
	return nil
}

func (w *fileWriter) Write(p []byte) (n int, err error) {
	w.sum.Write(p)
	n, w.err = w.file.Write(p)
	w.written += uint64(n)
	return n, w.err
}

func (w *fileWriter) close() {
	if w.file == nil {
		return
	}
	if err := w.file.Close(); w.err == nil {
		w.err = err
	}
	w.file = nil
}
