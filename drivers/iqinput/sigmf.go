package iqinput

import (
	"archive/tar"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/protocols/textfile"
)

const (
	metaSuffix    = ".sigmf-meta"
	dataSuffix    = ".sigmf-data"
	archiveSuffix = ".sigmf"

	maxMetadata       = 16 << 20
	maxArchiveMembers = 10_000
)

// metadata is what is needed of SigMF's core namespace.
type metadata struct {
	Global struct {
		Datatype      string  `json:"core:datatype"`
		SampleRate    float64 `json:"core:sample_rate"`
		Channels      float64 `json:"core:num_channels"`
		Dataset       string  `json:"core:dataset"`
		TrailingBytes uint32  `json:"core:trailing_bytes"`
	} `json:"global"`
	Captures []struct {
		Start       float64 `json:"core:sample_start"`
		Frequency   float64 `json:"core:frequency"`
		HeaderBytes uint32  `json:"core:header_bytes"`
	} `json:"captures"`
}

func readMetadata(in io.Reader) (m metadata, err error) {
	data, err := io.ReadAll(io.LimitReader(in, maxMetadata+1))
	if err != nil {
		return m, err
	}
	if len(data) > maxMetadata {
		return m, fmt.Errorf("the SigMF metadata is over %d MiB: take its annotations out", maxMetadata>>20)
	}
	// A description in a code page is no reason to refuse the samples.
	if text, err := textfile.Decode(data); err == nil {
		data = text
	}
	if err := json.Unmarshal(data, &m); err != nil {
		return m, fmt.Errorf("the SigMF metadata is not valid: %w", err)
	}
	return m, nil
}

// dataset returns the name of the samples' file, which is beside the metadata.
func (m *metadata) dataset(metaName string) (string, error) {
	name := m.Global.Dataset
	if strings.ContainsAny(name, `/\:`) {
		return "", fmt.Errorf("core:dataset is %q: it must name a file beside the metadata, with no folder", name)
	}
	return cmp.Or(name, withSuffix(metaName, dataSuffix)), nil
}

// withSuffix changes a name's extension, and keeps to capitals if it has them.
func withSuffix(name, suffix string) string {
	old := filepath.Ext(name)
	switch {
	case strings.EqualFold(old, suffix):
		return name
	case old == strings.ToUpper(old):
		suffix = strings.ToUpper(suffix)
	}
	return strings.TrimSuffix(name, old) + suffix
}

// readSigMF reads a pair of files, given either.
func (r *Recording) readSigMF() error {
	metaPath := withSuffix(r.path, metaSuffix)
	file, _, err := openRegular(metaPath)
	if errors.Is(err, os.ErrNotExist) && metaPath != r.path {
		r.Format = Format{kind: unsigned, size: 1} // bare samples, for the caller to describe
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	m, err := readMetadata(file)
	if err != nil {
		return err
	}
	name, err := m.dataset(filepath.Base(metaPath))
	if err != nil {
		return err
	}
	r.path = filepath.Join(filepath.Dir(metaPath), name)
	info, err := os.Stat(r.path)
	if err != nil {
		return fmt.Errorf("%w: put the samples beside their metadata", err)
	}
	return r.applyMetadata(m, 0, info.Size())
}

// readArchive finds the first recording in a tar file, where it is then read in place.
func (r *Recording) readArchive() error {
	file, _, err := openRegular(r.path)
	if err != nil {
		return err
	}
	defer file.Close()
	type extent struct{ offset, size int64 }
	var (
		members = make(map[string]extent)
		metas   []string
		archive = tar.NewReader(file)
	)
	for range maxArchiveMembers {
		h, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return fmt.Errorf("it is not a whole, uncompressed tar archive (%w): unpack it and name the %s file", err, metaSuffix)
		}
		offset, err := file.Seek(0, io.SeekCurrent)
		if err != nil {
			return err
		}
		// macOS adds a "._" twin of each file.
		if name := path.Clean(h.Name); h.Typeflag == tar.TypeReg && !strings.HasPrefix(path.Base(name), "._") {
			if members[name] = (extent{offset, h.Size}); strings.EqualFold(path.Ext(name), metaSuffix) {
				metas = append(metas, name)
			}
		}
	}
	if len(metas) == 0 {
		return fmt.Errorf("the archive holds no %s file, so it is not SigMF", metaSuffix)
	}
	meta := members[metas[0]]
	m, err := readMetadata(io.NewSectionReader(file, meta.offset, meta.size))
	if err != nil {
		return err
	}
	name, err := m.dataset(path.Base(metas[0]))
	if err != nil {
		return err
	}
	data, found := members[path.Join(path.Dir(metas[0]), name)]
	if !found {
		return fmt.Errorf("the archive has metadata but not its samples, %q: pack it again", name)
	}
	if len(metas) > 1 {
		r.Omitted = fmt.Sprintf("all of the archive's %d recordings but the first", len(metas))
	}
	return r.applyMetadata(m, data.offset, data.size)
}

// applyMetadata describes a dataset of size bytes at offset.
func (r *Recording) applyMetadata(m metadata, offset, size int64) (err error) {
	g := m.Global
	if strings.HasPrefix(strings.ToLower(g.Datatype), "r") {
		return fmt.Errorf("core:datatype %q is of real samples: record IQ", g.Datatype)
	}
	if r.Format, err = ParseFormat(g.Datatype); err != nil {
		return fmt.Errorf("core:datatype %q is not known: SigMF has such as cf32_le and ci16_le", g.Datatype)
	}
	if g.Channels > 1 {
		return fmt.Errorf("it interleaves %g channels: save one alone", g.Channels)
	}
	r.SampleRate, r.offset, r.size = wholeRate(g.SampleRate), offset, max(size-int64(g.TrailingBytes), 0)
	if len(m.Captures) == 0 {
		return nil
	}
	first := m.Captures[0]
	r.Frequency = wholeHertz(first.Frequency)
	r.offset, r.size = r.offset+int64(first.HeaderBytes), max(r.size-int64(first.HeaderBytes), 0)
	for _, c := range m.Captures[1:] {
		// What follows a retuning would pass for the first station.
		retuned := c.Frequency != 0 && wholeHertz(c.Frequency) != r.Frequency
		if end := c.Start * float64(r.Format.pairSize()); (retuned || c.HeaderBytes > 0) && end >= 0 && end < float64(r.size) {
			r.size = int64(end)
			r.Omitted = fmt.Sprintf("everything from sample %.0f, where a capture has another frequency or a header", c.Start)
			break
		}
	}
	return nil
}
