package cli

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
)

const (
	maxInputBytes = 128 << 20
	// maxPackedBytes lets a model's file fit in a checkpoint's note, in base64.
	maxPackedBytes = 10 << 20
)

// readInput reads a model's file, or standard input for "-".
func readInput(name string, in io.Reader) ([]byte, error) {
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		in = file
	}
	return readBounded(name, in)
}

func readBounded(name string, in io.Reader) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(in, maxInputBytes+1))
	if len(content) > maxInputBytes {
		return nil, fmt.Errorf("%s is too large: the limit is %d MiB", name, maxInputBytes>>20)
	}
	return content, err
}

// pack readies the model's file for checkpoints.
func (p *parameters) pack() error {
	if p.FileName == "" || p.Packed != nil {
		return nil
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(p.File) // a buffer cannot fail
	_ = w.Close()
	if packed.Len() > maxPackedBytes {
		return fmt.Errorf("%s is too large to keep in a checkpoint: the limit is %d MiB once compressed", p.FileName, maxPackedBytes>>20)
	}
	p.Packed = packed.Bytes()
	return nil
}

func (p *parameters) unpack() error {
	if p.Packed == nil {
		return nil
	}
	r, err := gzip.NewReader(bytes.NewReader(p.Packed))
	if err == nil {
		p.File, err = readBounded(p.FileName, r)
	}
	return err
}
