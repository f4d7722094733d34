package iqinput

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Recording describes a file of IQ. Change a field to overrule the file.
type Recording struct {
	Format Format
	// SampleRate and Frequency, the middle of the IQ, are in hertz. Each is
	// zero if the file does not give it.
	SampleRate int
	Frequency  int64
	// Labelled is whether the file's extension is that of WAV or SigMF, which
	// describe themselves.
	Labelled bool
	// Omitted says which part of the file will not be read, if any.
	Omitted string
	// Unchecked makes [Recording.Open] take content that does not fit Format.
	Unchecked bool

	path string // of the samples
	// The samples start at offset, and fill size bytes, or with toEnd the rest.
	offset, size int64
}

const toEnd = -1

// Describe finds how a recording is stored: from its SigMF metadata or its WAV
// header, and for what those leave open, from its name. With nothing to go by
// it is unsigned 8-bit. A pipe is not opened, and a file with no header need
// not exist yet.
func Describe(path string) (Recording, error) {
	name := strings.ToLower(filepath.Base(path))
	r := Recording{path: path, size: toEnd, Labelled: true}
	var err error
	switch filepath.Ext(name) {
	case metaSuffix, dataSuffix:
		err = r.readSigMF()
	case archiveSuffix:
		err = r.readArchive()
	case ".wav", ".rf64":
		err = r.readHeader()
	default:
		r.Labelled = false
		if err = r.readHeader(); r.Format == (Format{}) {
			r.Format = formatByName(name)
		}
	}
	if err != nil {
		return Recording{}, fmt.Errorf("%s: %w", path, err)
	}
	frequency, rate := tuningByName(name)
	r.Frequency, r.SampleRate = cmp.Or(r.Frequency, frequency), cmp.Or(r.SampleRate, rate)
	return r, nil
}

// readHeader reads a WAV header, under whatever name. That of a pipe is left
// for Open.
func (r *Recording) readHeader() error {
	if info, err := os.Stat(r.path); err == nil && !info.Mode().IsRegular() {
		return nil
	}
	file, size, err := openRegular(r.path)
	if err != nil {
		if r.Labelled {
			return err
		}
		return nil
	}
	defer file.Close()
	in := bufio.NewReader(file)
	if !r.Labelled && !isWAV(in) {
		return nil
	}
	if err := r.readWAV(in); err != nil {
		return err
	}
	r.readWAVTail(file, size)
	return nil
}

// openRegular refuses a pipe, on which it would wait.
func openRegular(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: check the path", err)
	}
	if !info.Mode().IsRegular() {
		return nil, 0, fmt.Errorf("%s is a folder or a pipe: name a file", path)
	}
	file, err := os.Open(path)
	return file, info.Size(), err
}
