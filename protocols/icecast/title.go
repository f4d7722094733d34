package icecast

import (
	"bytes"
	"fmt"
	"html"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
)

var (
	titleStart = regexp.MustCompile(`(?i)StreamTitle\s*=\s*(['"])`)
	// Nothing in a title is escaped, so it ends only where the next field starts.
	nextField = regexp.MustCompile(`['"];\s*\w+=`)
	entity    = regexp.MustCompile(`&#?\w+;`)
	// iHeartRadio puts its playout system's fields into the title.
	playoutFields = regexp.MustCompile(`^(.*?)text="(.*?)" song_spot=".*$`)
	// Words of another alphabet, taken for Latin-1, are runs of accented letters.
	accentRun = regexp.MustCompile(`[\x{a1}-\x{ff}]{3}`)
)

// CodePage returns the encoding with a name such as "windows-1251",
// "ISO-8859-2", "koi8-r", "gbk" or "1250". It is nil for UTF-8.
func CodePage(name string) (encoding.Encoding, error) {
	name = strings.TrimSpace(name)
	for _, label := range []string{name, "windows-" + name, "cp" + name} {
		found, err := htmlindex.Get(label)
		if err != nil {
			continue
		}
		switch canonical, _ := htmlindex.Name(found); canonical {
		case "utf-8":
			return nil, nil
		case "utf-16be", "utf-16le", "replacement", "x-user-defined":
		default:
			return found, nil
		}
	}
	return nil, fmt.Errorf("%.40q is not a known code page; use a name such as windows-1251 or iso-8859-2", name)
}

// streamTitle finds the title in a metadata block.
func streamTitle(block []byte) ([]byte, bool) {
	start := titleStart.FindSubmatchIndex(block)
	if start == nil {
		return nil, false
	}
	quote := block[start[2]:start[3]]
	title, _, _ := bytes.Cut(block[start[1]:], []byte{0})
	if end := nextField.FindIndex(title); end != nil {
		return title[:end[0]], true
	}
	if end := bytes.LastIndex(title, []byte{quote[0], ';'}); end >= 0 {
		return title[:end], true
	}
	return bytes.TrimSuffix(bytes.TrimSpace(title), quote), true
}

// readable turns a title into plain UTF-8. codePage may be nil.
func readable(title []byte, codePage encoding.Encoding) string {
	// A server that takes all text for Latin-1 turns it into UTF-8 once too often.
	if before, ok := asLatin(title); ok && (utf8.Valid(before) || codePage != nil && accentRun.Match(title)) {
		title = before
	}
	if !utf8.Valid(title) {
		if codePage == nil {
			codePage = charmap.Windows1252
		}
		title, _ = codePage.NewDecoder().Bytes(title) // it replaces what it cannot read
	}
	text := entity.ReplaceAllStringFunc(string(title), html.UnescapeString)
	return strings.TrimSpace(playoutFields.ReplaceAllString(text, "$1$2"))
}

// asLatin returns the bytes that would give text if read as Latin-1 or Windows-1252.
func asLatin(text []byte) ([]byte, bool) {
	var out []byte
	for _, r := range string(text) {
		b, ok := charmap.Windows1252.EncodeRune(r)
		if r <= 0xff {
			b = byte(r)
		} else if !ok {
			return nil, false
		}
		out = append(out, b)
	}
	return out, true
}
