package tuner

import (
	"path/filepath"
	"strings"
)

// SourceKind says which part of the box reads a source.
type SourceKind int

// The kinds of source.
const (
	UnknownSource SourceKind = iota
	DemoSource               // demo:
	FileSource               // a path, or file:PATH
	NetworkSource            // udp://, rtp://, http://, https://
	DVBSource                // dvb://
	RadioSource              // rtlsdr://, rtltcp://, iq:, rds:, or the path of an RDS or IQ file
	NMOSSource               // nmos:
)

// Classify tells the kind of a source from its text.
func Classify(source string) SourceKind {
	scheme, rest, found := strings.Cut(source, ":")
	if !found {
		scheme = ""
	}
	switch strings.ToLower(scheme) {
	case "demo":
		return DemoSource
	case "udp", "rtp", "http", "https":
		return NetworkSource
	case "dvb":
		return DVBSource
	case "rtlsdr", "rtltcp", "iq", "rds":
		return RadioSource
	case "nmos":
		return NMOSSource
	case "file":
		return FileSource
	}
	if strings.HasPrefix(rest, "//") && len(scheme) > 1 || source == "" {
		return UnknownSource
	}
	switch strings.ToLower(filepath.Ext(source)) {
	case ".rds", ".spy", ".bits", ".s16", ".iq", ".cu8":
		return RadioSource
	}
	return FileSource
}
