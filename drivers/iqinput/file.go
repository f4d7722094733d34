package iqinput

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
)

// File is a recording of IQ pairs with no header, as rtl_sdr writes it, or a
// pipe that carries them.
type File struct {
	file *os.File
	loop bool
	read bool // something has been read since the start
}

// OpenFile opens a recording. With loop it starts again whenever it ends. For
// a named pipe it waits for a writer, or until ctx ends.
func OpenFile(ctx context.Context, path string, loop bool) (*File, error) {
	type result struct {
		file *os.File
		err  error
	}
	opened := make(chan result)
	go func() {
		file, err := os.Open(path)
		select {
		case opened <- result{file, err}:
		case <-ctx.Done():
			_ = file.Close() // safe on nil
		}
	}()
	select {
	case r := <-opened:
		if r.err != nil {
			return nil, fmt.Errorf("opening the IQ file: %w", r.err)
		}
		return &File{file: r.file, loop: loop}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Read returns whole IQ pairs, and io.EOF at the end. After an error the file
// is of no use.
func (f *File) Read(ctx context.Context, p []byte) (int, error) {
	defer context.AfterFunc(ctx, func() { _ = f.file.Close() })()
	for {
		n, err := io.ReadFull(f.file, p[:len(p)&^1])
		switch {
		case ctx.Err() != nil:
			return 0, ctx.Err()
		case n >= 2 || err == nil:
			f.read = true
			return n &^ 1, nil
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return 0, fmt.Errorf("reading the IQ file: %w", err)
		case !f.read:
			return 0, fmt.Errorf("%s holds no samples", f.file.Name())
		case !f.loop:
			return 0, io.EOF
		}
		if _, err := f.file.Seek(0, io.SeekStart); err != nil {
			return 0, fmt.Errorf("%s has ended, and cannot be read again: %w", f.file.Name(), err)
		}
		f.read = false
	}
}

// Close closes the file.
func (f *File) Close() error { return f.file.Close() }
