package hls

import (
	"bytes"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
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

// resource is a file, or a part of one, and the key to it.
type resource struct {
	url          string
	offset, size int64 // EXT-X-BYTERANGE; size is 0 without one
	key          key
}

// entry is a media segment as a playlist lists it.
type entry struct {
	resource
	sequence      int64
	duration      time.Duration
	date          time.Time // zero if the playlist gives none
	discontinuity bool
	absent        bool      // EXT-X-GAP
	section       *resource // EXT-X-MAP
}

// name identifies a segment across hosts and tokens.
func (e entry) name() string { return path.Base(verbatim.Path(e.url)) }

// IsPlaylist reports whether data is an HLS playlist, as opposed to a plain
// M3U list of streams.
func IsPlaylist(data []byte) bool {
	text, _ := textfile.Decode(data)
	return slices.ContainsFunc([]string{"TARGETDURATION", "STREAM-INF", "MEDIA"}, func(tag string) bool {
		return bytes.Contains(text, []byte("#EXT-X-"+tag))
	})
}

// parser holds the tags that apply to the next URI line.
type parser struct {
	playlist
	base       string
	next       entry
	variant    *variant
	renditions map[string]rendition // the one to play of each audio group
	protection string               // names a key that applies and cannot be used
	urlBytes   int
}

// parse reads a playlist (RFC 8216 section 4) that was fetched from base.
func parse(data []byte, base string) (playlist, error) {
	text, _ := textfile.Decode(data) // a title in a legacy code page does no harm
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("#EXTM3U")) {
		return playlist{}, errors.New("the playlist does not start with #EXTM3U")
	}
	p := parser{base: base, renditions: map[string]rendition{}}
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
			name, value, _ := strings.Cut(line, ":")
			if err := p.tag(strings.ToUpper(strings.TrimSpace(name)), strings.TrimSpace(value)); err != nil {
				return playlist{}, fmt.Errorf("playlist line %d: %w", number, err)
			}
		} else if line != "" {
			if p.protection != "" && p.next.key.url == "" {
				return playlist{}, protected(p.protection)
			}
			p.uri(p.join(line))
		}
		if len(p.segments)+len(p.variants)+len(p.renditions) > maxEntries || p.urlBytes > maxURLBytes {
			return playlist{}, fmt.Errorf("%w: its playlist has more than %d entries or %d MiB of URLs", ErrUnsupported, maxEntries, maxURLBytes>>20)
		}
	}
	p.variants = withRenditions(p.variants, p.renditions)
	p.settle()
	return p.playlist, nil
}

// settle fills in what follows from the playlist as a whole.
func (p *parser) settle() {
	var longest, total time.Duration
	for i := len(p.segments) - 1; i >= 0; i-- {
		e := &p.segments[i]
		longest, total = max(longest, e.duration), total+e.duration
		if e.date.IsZero() && i+1 < len(p.segments) && !p.segments[i+1].date.IsZero() { // section 6.3.3
			e.date = p.segments[i+1].date.Add(-e.duration)
		}
	}
	// Zero is what rounding leaves of very short segments. And by a target
	// that is longer than the playlist, segments would be gone before they were seen.
	if p.target == 0 || p.target > total && total > 0 && len(p.segments) >= joinBack {
		p.target = max(longest, time.Second)
	}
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
	p.next = entry{resource: resource{offset: e.offset + e.size, key: e.key}, sequence: e.sequence + 1, section: e.section}
	if !e.date.IsZero() {
		p.next.date = e.date.Add(e.duration)
	}
}

func (p *parser) tag(name, value string) (err error) {
	switch name {
	case "#EXTINF":
		p.next.duration = duration(value)
	case "#EXT-X-TARGETDURATION":
		p.target = duration(value)
	case "#EXT-X-MEDIA-SEQUENCE":
		if len(p.segments) == 0 { // it means nothing later
			p.next.sequence, err = integer(value)
		}
	case "#EXT-X-PROGRAM-DATE-TIME":
		p.next.date = date(value)
	case "#EXT-X-DISCONTINUITY":
		p.next.discontinuity = true
	case "#EXT-X-GAP":
		p.next.absent = true
	case "#EXT-X-ENDLIST":
		p.ended = true
	case "#EXT-X-PLAYLIST-TYPE":
		p.ended = p.ended || value == "VOD" // section 6.3.4
	case "#EXT-X-BYTERANGE":
		return p.next.readRange(value)
	case "#EXT-X-KEY":
		return p.readKey(attributes(value))
	case "#EXT-X-MAP":
		a := attributes(value)
		p.next.section = &resource{url: p.join(a["URI"]), key: p.next.key}
		if a["BYTERANGE"] != "" {
			return p.next.section.readRange(a["BYTERANGE"])
		}
	case "#EXT-X-STREAM-INF":
		p.variant = newVariant(attributes(value))
	case "#EXT-X-MEDIA":
		if a := attributes(value); strings.EqualFold(a["TYPE"], "AUDIO") {
			r := newRendition(a)
			if a["URI"] != "" {
				r.url = p.join(a["URI"])
			}
			if best, seen := p.renditions[a["GROUP-ID"]]; !seen || r.merit > best.merit {
				p.renditions[a["GROUP-ID"]] = r
			}
		}
	}
	return err
}

// readRange reads "length[@offset]" (RFC 8216 section 4.3.2.2).
func (r *resource) readRange(text string) (err error) {
	size, offset, hasOffset := strings.Cut(text, "@")
	if r.size, err = integer(size); err == nil && hasOffset {
		r.offset, err = integer(offset)
	}
	return err
}

// attributes reads an attribute list (RFC 8216 section 4.2).
func attributes(list string) map[string]string {
	a := map[string]string{}
	for list != "" {
		name, rest, _ := strings.Cut(list, "=")
		var value string
		if quoted, ok := strings.CutPrefix(strings.TrimSpace(rest), `"`); ok {
			value, rest, _ = strings.Cut(quoted, `"`)
			_, list, _ = strings.Cut(rest, ",")
		} else {
			value, list, _ = strings.Cut(rest, ",")
		}
		a[strings.ToUpper(strings.TrimSpace(name))] = strings.TrimSpace(value)
	}
	return a
}

var leadingNumber = regexp.MustCompile(`^\d*\.?\d+`)

// duration returns 0 for nonsense, such as -1: the sound itself says how long it is.
func duration(s string) time.Duration {
	seconds, _ := strconv.ParseFloat(leadingNumber.FindString(s), 64)
	return time.Duration(min(seconds, maxDuration.Seconds())*1e6+0.5) * time.Microsecond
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
