package internet

import (
	"bufio"
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/id3"
	"github.com/aerialbox/aerial/protocols/mp4"
	"github.com/aerialbox/aerial/protocols/mpegts"
	"github.com/aerialbox/aerial/protocols/textfile"
)

// content is what a response holds.
type content int

const (
	framesContent content = iota
	transportContent
	mp4Content
	textContent
)

// sniffSize is more than the longest run of filling in a frame, which can pass for text.
const sniffSize = 4096

// textStart is how playlists and web pages begin, whatever odd bytes they hold later.
var textStart = regexp.MustCompile(`(?i)^\s*(#ext|\[playlist|https?://|<\?xml|<!doctype|<html|<asx)`)

// sniff goes by the first bytes, since labels are often wrong. Sound may start
// in mid-frame, so it is whatever is not something else. A format that cannot
// be read is returned by its name.
func sniff(body *bufio.Reader, contentType string) (kind content, foreign string) {
	start, _ := body.Peek(32) // an error shows again at the next read
	if foreign = foreignFormat(start, strings.ToLower(contentType)); foreign != "" && !isText(body) {
		return kind, foreign
	}
	switch {
	case mp4.Begins(start):
		return mp4Content, ""
	case isText(body):
		return textContent, ""
	case isTransport(body):
		return transportContent, ""
	}
	return framesContent, ""
}

func foreignFormat(start []byte, label string) string {
	for mark, name := range map[string]string{
		"OggS": "Ogg (Vorbis, Opus or FLAC)", "fLaC": "FLAC", "RIFF": "WAV", "FLV\x01": "Flash video", "NSVf": "NSV",
		"\x1a\x45\xdf\xa3": "WebM or Matroska", "\x30\x26\xb2\x75": "Windows Media",
	} {
		if bytes.HasPrefix(start, []byte(mark)) {
			return name
		}
	}
	if bytes.HasPrefix(start, []byte{0x0b, 0x77}) && strings.Contains(label, "ac3") {
		return "AC-3"
	}
	return ""
}

// isText waits for more of the body only while it could still be text.
func isText(body *bufio.Reader) bool {
	for size := 32; ; size *= 2 {
		start, err := body.Peek(size)
		decoded, _ := textfile.Decode(start)
		text := bytes.TrimRight(decoded, "\x00")
		switch {
		case textStart.Match(text):
			return true
		case bytes.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\n' && r != '\t' }):
			return false
		case err != nil || size >= sniffSize:
			// Any bytes at all can be read as UTF-16, but not as mostly Latin letters.
			wide := bytes.IndexByte(start, 0) >= 0
			return len(text) > 0 && (!wide || len(text) < 2*utf8.RuneCount(text))
		}
	}
}

// isTransport looks for MPEG-TS, which may start in mid-packet.
func isTransport(body *bufio.Reader) bool {
	const packets = 5
	start, _ := body.Peek(32)
	if _, size := sound.ParseHeader(start); size > 0 || id3.Size(start) > 0 {
		return false
	}
	start, _ = body.Peek(mpegts.PacketSize)
	if bytes.IndexByte(start, mpegts.SyncByte) < 0 {
		return false
	}
	start, _ = body.Peek((packets + 1) * mpegts.PacketSize)
	for at := 0; at < mpegts.PacketSize && at+packets*mpegts.PacketSize <= len(start); at++ {
		n := 0
		for n < packets && start[at+n*mpegts.PacketSize] == mpegts.SyncByte {
			n++
		}
		if n == packets {
			return true
		}
	}
	return false
}
