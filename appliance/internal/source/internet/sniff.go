package internet

import (
	"bufio"
	"slices"
	"strings"
)

// content is what a response holds.
type content int

const (
	soundContent content = iota
	playlistContent
	otherContent
)

// sniff goes by the first bytes where it can, since labels are often wrong.
// Sound may start in mid-frame, so it is whatever is not something else.
func sniff(body *bufio.Reader, contentType string) content {
	peeked, _ := body.Peek(32) // an error shows again at the next read
	// Without zero bytes and a byte-order mark, UTF-16 text reads as ASCII.
	start := strings.ToLower(strings.TrimLeft(strings.ReplaceAll(string(peeked), "\x00", ""), "\ufeff\ufffd \t\r\n"))
	starts := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(start, p) })
	}
	label := strings.ToLower(contentType)
	switch {
	case starts("#ext", "[playlist", "http:", "https:"), starts("#") && strings.Contains(label, "mpegurl"):
		return playlistContent
	case starts("<?xml", "<!doc", "<html", "<mpd", "oggs", "flac", "riff"), strings.HasPrefix(label, "video/"):
		return otherContent
	}
	return soundContent
}
