package hls

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
	"github.com/aerialbox/aerial/protocols/textfile"
)

// ErrUnsupported is wrapped by the refusal of a stream that no retry will help.
var ErrUnsupported = errors.New("unsupported HLS stream")

const (
	maxEntries  = 50000 // a day of two-second segments
	maxURLBytes = 32 << 20
	maxDuration = time.Hour
)

// playlist is a master playlist if it has variants, else a media playlist.
type playlist struct {
	variants []variant
	segments []entry
	target   time.Duration
	ended    bool
}

// entry is a media segment as a playlist lists it.
type entry struct {
	url           string
	sequence      int64
	duration      time.Duration
	date          time.Time // zero if the playlist gives none
	discontinuity bool
	absent        bool  // EXT-X-GAP
	offset, size  int64 // EXT-X-BYTERANGE; size is 0 without one
	keyURL        string
	iv            []byte
}

// name identifies a segment across hosts and tokens.
func (e entry) name() string { return path.Base(verbatim.Path(e.url)) }

// IsPlaylist reports whether data is an HLS playlist, as opposed to a plain
// M3U list of streams.
func IsPlaylist(data []byte) bool {
	text, _ := textfile.Decode(data)
	return bytes.Contains(text, []byte("#EXT-X-TARGETDURATION")) || bytes.Contains(text, []byte("#EXT-X-STREAM-INF"))
}

// parser holds the tags that apply to the next URI line.
type parser struct {
	playlist
	base       string
	next       entry
	variant    *variant
	renditions map[string]string // the URL for each audio group
	urlBytes   int
}

// parse reads a playlist (RFC 8216 section 4) that was fetched from base.
func parse(data []byte, base string) (playlist, error) {
	text, _ := textfile.Decode(data) // a title in a legacy code page does no harm
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("#EXTM3U")) {
		return playlist{}, errors.New("the playlist does not start with #EXTM3U")
	}
	p := parser{base: base, renditions: map[string]string{}}
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
			name, value, _ := strings.Cut(line, ":")
			if err := p.tag(name, strings.TrimSpace(value)); err != nil {
				return playlist{}, fmt.Errorf("playlist line %d: %w", number, err)
			}
		} else if line != "" {
			p.uri(p.join(line))
		}
		if len(p.segments)+len(p.variants) > maxEntries || p.urlBytes > maxURLBytes {
			return playlist{}, fmt.Errorf("%w: its playlist has more than %d entries or %d MiB of URLs", ErrUnsupported, maxEntries, maxURLBytes>>20)
		}
	}
	for i, v := range p.variants {
		if url := p.renditions[v.audioGroup]; url != "" {
			p.variants[i].url, p.variants[i].video = url, false
		}
	}
	if p.target == 0 { // zero is what rounding leaves of very short segments
		p.target = time.Second
	}
	return p.playlist, nil
}

func (p *parser) join(ref string) string {
	url := verbatim.Join(p.base, ref)
	p.urlBytes += len(url)
	return url
}

func (p *parser) uri(url string) {
	if p.variant != nil {
		p.variant.url = url
		p.variants, p.variant = append(p.variants, *p.variant), nil
		return
	}
	e := p.next
	e.url = url
	p.segments = append(p.segments, e)
	p.next = entry{sequence: e.sequence + 1, offset: e.offset + e.size, keyURL: e.keyURL, iv: e.iv}
	if !e.date.IsZero() {
		p.next.date = e.date.Add(e.duration)
	}
}

func (p *parser) tag(name, value string) (err error) {
	switch name {
	case "#EXTINF":
		value, _, _ = strings.Cut(value, ",")
		p.next.duration, err = duration(value)
	case "#EXT-X-TARGETDURATION":
		p.target, err = duration(value)
	case "#EXT-X-MEDIA-SEQUENCE":
		if len(p.segments) > 0 {
			return errors.New("EXT-X-MEDIA-SEQUENCE comes after a segment")
		}
		p.next.sequence, err = integer(value)
	case "#EXT-X-PROGRAM-DATE-TIME":
		p.next.date = date(value)
	case "#EXT-X-DISCONTINUITY":
		p.next.discontinuity = true
	case "#EXT-X-GAP":
		p.next.absent = true
	case "#EXT-X-ENDLIST":
		p.ended = true
	case "#EXT-X-BYTERANGE":
		size, offset, hasOffset := strings.Cut(value, "@")
		if p.next.size, err = integer(size); err == nil && hasOffset {
			p.next.offset, err = integer(offset)
		}
	case "#EXT-X-KEY":
		return p.key(attributes(value))
	case "#EXT-X-MAP":
		return fmt.Errorf("%w: its segments are fragmented MP4; choose one in MPEG-TS or packed audio", ErrUnsupported)
	case "#EXT-X-STREAM-INF":
		p.variant = newVariant(attributes(value))
	case "#EXT-X-MEDIA":
		a := attributes(value)
		if group := a["GROUP-ID"]; a["TYPE"] == "AUDIO" && a["URI"] != "" && group != "" && (p.renditions[group] == "" || a["DEFAULT"] == "YES") {
			p.renditions[group] = p.join(a["URI"])
		}
	}
	return err
}

func (p *parser) key(a map[string]string) error {
	p.next.keyURL, p.next.iv = "", nil
	if a["METHOD"] == "NONE" {
		return nil
	}
	if format := a["KEYFORMAT"]; a["METHOD"] != "AES-128" || format != "" && format != "identity" {
		return fmt.Errorf("%w: it is copy-protected; choose another stream", ErrUnsupported)
	}
	p.next.keyURL = p.join(a["URI"])
	if text := a["IV"]; text != "" {
		iv, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(text), "0x"))
		if err != nil || len(iv) != 16 {
			return fmt.Errorf("IV %.40q is not 128 bits of hexadecimal", text)
		}
		p.next.iv = iv
	}
	return nil
}

// attributes reads an attribute list (RFC 8216 section 4.2).
func attributes(list string) map[string]string {
	a := map[string]string{}
	for list != "" {
		name, rest, _ := strings.Cut(list, "=")
		var value string
		if quoted, ok := strings.CutPrefix(rest, `"`); ok {
			value, rest, _ = strings.Cut(quoted, `"`)
			_, list, _ = strings.Cut(rest, ",")
		} else {
			value, list, _ = strings.Cut(rest, ",")
		}
		a[strings.TrimSpace(name)] = value
	}
	return a
}

func duration(s string) (time.Duration, error) {
	seconds, err := strconv.ParseFloat(strings.TrimSpace(s), 64)
	if err == nil && seconds >= 0 && seconds <= maxDuration.Seconds() {
		return time.Duration(seconds*1e6+0.5) * time.Microsecond, nil
	}
	return 0, fmt.Errorf("%.40q is not a duration of 0 to %.0f seconds", s, maxDuration.Seconds())
}

func integer(s string) (int64, error) {
	n, err := strconv.ParseUint(s, 10, 62)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a whole number", s)
	}
	return int64(n), nil
}

// date returns the zero time for nonsense: a date is only an aid.
func date(s string) time.Time {
	t, err := time.Parse(time.RFC3339, s)
	if err != nil {
		t, _ = time.Parse("2006-01-02T15:04:05Z0700", s) // as ffmpeg writes it
	}
	return t
}
