package iqinput

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

// File is an open recording, or a pipe that carries one.
type File struct {
	file      *os.File
	recording Recording
	loop      bool
	read      bool // something has been read since the start
	in        *bufio.Reader
	converter *converter // nil for unsigned 8-bit
}

// converter holds a block on its way to eight bits.
type converter struct {
	scaler
	data   []byte
	values []float32
}

// OpenFile opens unsigned 8-bit IQ with no header, as rtl_sdr writes it,
// whatever its name. It is otherwise like [Recording.Open].
func OpenFile(ctx context.Context, path string, loop bool) (*File, error) {
	file, err := openPatiently(ctx, path)
	if err != nil {
		return nil, err
	}
	r := Recording{Format: Format{kind: unsigned, size: 1}, path: path, size: toEnd}
	return &File{file: file, recording: r, loop: loop, in: bufio.NewReader(file)}, nil
}

// Open starts reading. With loop it starts again whenever it ends. For a named
// pipe it waits for a writer and its first samples, or until ctx ends. Content
// that is plainly not in the recording's format gives [ErrMisfit].
func (r Recording) Open(ctx context.Context, loop bool) (*File, error) {
	file, err := openPatiently(ctx, r.path)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	f := &File{file: file, recording: r, loop: loop, in: bufio.NewReaderSize(file, fitWindow)}
	if err := f.begin(); err != nil || ctx.Err() != nil {
		_ = file.Close()
		return nil, cmp.Or(ctx.Err(), fmt.Errorf("%s: %w", r.path, err))
	}
	if !f.recording.Format.Native() {
		f.converter = new(converter)
	}
	return f, nil
}

func openPatiently(ctx context.Context, path string) (*os.File, error) {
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
		return r.file, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// begin goes to the first sample, and checks the content.
func (f *File) begin() error {
	r := &f.recording
	info, err := f.file.Stat()
	switch {
	case err != nil:
	case info.Mode().IsRegular():
		err = f.rewind()
	case r.Format == Format{} || isWAV(f.in):
		err = r.readWAV(f.in)
	}
	if err != nil || r.Unchecked {
		return err
	}
	window, _ := f.in.Peek(fitWindow) // a failure comes again at the next read
	if err := checkKind(window); err != nil {
		return err
	}
	// A recording often begins with silence, or while the receiver settles.
	length := info.Size() - r.offset
	if r.size != toEnd {
		length = min(length, r.size)
	}
	if info.Mode().IsRegular() && length >= 2*fitWindow {
		middle := make([]byte, fitWindow)
		_, err := f.file.ReadAt(middle, r.offset+length/2/fitWindow*fitWindow)
		if err == nil && bytes.Count(middle, middle[:1]) < len(middle) {
			window = middle
		}
	}
	return checkFit(window, r.Format)
}

func (f *File) rewind() error {
	r := &f.recording
	if _, err := f.file.Seek(r.offset, io.SeekStart); err != nil {
		return err
	}
	size := r.size
	if size == toEnd {
		size = math.MaxInt64
	}
	f.in.Reset(io.LimitReader(f.file, size))
	f.read = false
	return nil
}

// Read returns whole pairs of unsigned bytes, and io.EOF at the end. After an
// error the file is of no use.
//
// Other formats are scaled to fill the eight bits, by the level within each
// read: so read 10 ms or more at a time, and see [File.Gain].
func (f *File) Read(ctx context.Context, p []byte) (int, error) {
	c, format := f.converter, f.recording.Format
	if c == nil {
		return f.readPairs(ctx, p)
	}
	size := len(p) * format.size
	c.data = slices.Grow(c.data[:0], size)[:size]
	n, err := f.readPairs(ctx, c.data)
	c.values = format.decode(c.values[:0], c.data[:n])
	c.convert(p, c.values)
	return len(c.values), err
}

// readPairs reads whole pairs as they are stored.
func (f *File) readPairs(ctx context.Context, p []byte) (int, error) {
	defer context.AfterFunc(ctx, func() { _ = f.file.Close() })()
	pair := f.recording.Format.pairSize()
	for {
		n, err := io.ReadFull(f.in, p[:len(p)-len(p)%pair])
		switch {
		case ctx.Err() != nil:
			return 0, ctx.Err()
		case n >= pair || err == nil:
			f.read = true
			return n - n%pair, nil
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return 0, fmt.Errorf("reading the IQ file: %w", err)
		case !f.read:
			return 0, fmt.Errorf("%s holds no samples", f.file.Name())
		case !f.loop:
			return 0, io.EOF
		}
		if err := f.rewind(); err != nil {
			return 0, fmt.Errorf("%s has ended, and cannot be read again: %w", f.file.Name(), err)
		}
	}
}

// Gain is how many decibels stronger the last read is than the recording.
func (f *File) Gain() float64 {
	if f.converter == nil {
		return 0
	}
	return f.converter.decibels()
}

// Close closes the file.
func (f *File) Close() error { return f.file.Close() }
