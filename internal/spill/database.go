package spill

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Upper bounds on the bytes that a table, and a page in it, add to the records.
const (
	tableOverhead = 1024
	pageOverhead  = 96
)

// database keeps pages in Pebble. Each segment is ingested as a table of its
// own and later excised whole. Tables never overlap, so they go straight to the
// last level and nothing is ever flushed or compacted. Every byte is thus
// written once, by a call that returns its error: a flush would instead retry
// for ever on a full disk, and block Close.
type database struct {
	pebble  *pebble.DB
	fs      vfs.FS
	staging string
	format  sstable.WriterOptions
	out     tableFile
}

// pageKey sorts by log, then by page.
type pageKey [12]byte

func keyOf(log uint32, number uint64) (k pageKey) {
	binary.BigEndian.PutUint32(k[:], log)
	binary.BigEndian.PutUint64(k[4:], number)
	return k
}

func openDatabase(fs vfs.FS, folder string, fail func(error)) (*database, error) {
	o := &pebble.Options{
		FS:                          unsyncedFS{fs},
		FormatMajorVersion:          pebble.FormatVirtualSSTables,
		Logger:                      logger{fail},
		DisableWAL:                  true,
		DisableAutomaticCompactions: true,
		DisableTableStats:           true,
		MemTableSize:                64 << 10,
		CacheSize:                   1 << 20,
		MaxOpenFiles:                128,
		MaxManifestFileSize:         16 << 10,
		EventListener: &pebble.EventListener{
			BackgroundError: fail,
			DataCorruption:  func(info pebble.DataCorruptionInfo) { fail(info.Details) },
		},
	}
	o.Experimental.FileCacheShards = 1
	o.Experimental.CompactionScheduler = noCompactions{}
	o.Levels[0].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
	o.EnsureDefaults()
	db, err := pebble.Open(folder, o)
	if err != nil {
		return nil, err
	}
	return &database{
		pebble:  db,
		fs:      o.FS,
		staging: fs.PathJoin(folder, "segment"),
		format:  o.MakeWriterOptions(0, db.TableFormat()),
	}, nil
}

func (d *database) write(log uint32, first uint64, pages [][]byte) error {
	file, err := d.fs.Create(d.staging, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	d.out.reset(file)
	table := sstable.NewWriter(&d.out, d.format)
	var key pageKey
	for i := 0; i < len(pages) && err == nil; i++ {
		key = keyOf(log, first+uint64(i))
		err = table.Set(key[:], pages[i])
	}
	if closeErr := table.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		return err
	}
	return d.pebble.Ingest(context.Background(), []string{d.staging})
}

// drop deletes a log's pages before the given one, which starts a segment.
func (d *database) drop(log uint32, before uint64) error {
	start, end := keyOf(log, 0), keyOf(log, before)
	return d.pebble.Excise(context.Background(), pebble.KeyRange{Start: start[:], End: end[:]})
}

func (d *database) read(key pageKey) ([]byte, error) {
	value, closer, err := d.pebble.Get(key[:])
	if err != nil {
		return nil, err
	}
	data := alignedBytes(len(value))
	copy(data, value)
	return data, closer.Close()
}

// close has no error to report: the files are about to be removed.
func (d *database) close() { _ = d.pebble.Close() }

// noCompactions replaces the default scheduler, whose goroutine outlives an
// Open that fails.
type noCompactions struct{}

func (noCompactions) Register(int, pebble.DBForCompaction)              {}
func (noCompactions) Unregister()                                       {}
func (noCompactions) TrySchedule() (bool, pebble.CompactionGrantHandle) { return false, nil }
func (noCompactions) UpdateGetAllowedWithoutPermission()                {}

// logger silences Pebble, and makes what it deems fatal an error of the store.
// Pebble may carry on as if all were well, so the writer checks that error too.
type logger struct{ fail func(error) }

func (logger) Infof(string, ...any)  {}
func (logger) Errorf(string, ...any) {}

func (l logger) Fatalf(format string, args ...any) {
	for _, arg := range args {
		if err, ok := arg.(error); ok {
			l.fail(err)
			return
		}
	}
	l.fail(fmt.Errorf(format, args...))
}
