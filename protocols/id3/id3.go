// Package id3 reads the title from an ID3v2 tag, as internet radio sends one
// between frames of sound. Sections are those of the ID3v2.4.0 structure.
package id3

import (
	"bytes"
	"encoding/binary"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// HeaderSize is how many bytes Size needs.
const HeaderSize = 10

// Flags of the tag's header (3.1).
const (
	unsynchronised = 0x80
	extended       = 0x40
	footer         = 0x10
)

// Size returns the length of the tag that b begins with, or 0 if there is none.
func Size(b []byte) int {
	if len(b) < HeaderSize || string(b[:3]) != "ID3" || b[3] < 2 || b[3] > 4 || (b[6]|b[7]|b[8]|b[9])&0x80 != 0 {
		return 0
	}
	size := HeaderSize + synchsafe(b[6:])
	if b[5]&footer != 0 {
		size += HeaderSize
	}
	return size
}

// synchsafe reads four bytes of seven bits each (6.2).
func synchsafe(b []byte) int {
	return int(b[0]&0x7f)<<21 | int(b[1]&0x7f)<<14 | int(b[2]&0x7f)<<7 | int(b[3]&0x7f)
}

// Title returns what a tag of version 2.3 or 2.4 says is playing: "Artist - Title",
// or the title alone. It is false if the tag has no title. The tag may be cut short.
func Title(tag []byte) (string, bool) { return TitleIn(tag, nil) }

// TitleIn is Title for a sender that puts its own code page in the frames that
// are marked as ISO 8859-1. A nil one is Windows-1252.
func TitleIn(tag []byte, codePage encoding.Encoding) (string, bool) {
	if codePage == nil {
		codePage = charmap.Windows1252
	}
	size := Size(tag)
	if size == 0 || tag[3] < 3 {
		return "", false
	}
	version, flags, body := tag[3], tag[5], tag[HeaderSize:min(size, len(tag))]
	length := synchsafe
	if version == 3 { // its sizes are plain, and are counted after resynchronising
		length = func(b []byte) int { return int(binary.BigEndian.Uint32(b) & 0x0fffffff) }
		if flags&unsynchronised != 0 {
			body = resynchronise(body)
		}
	}
	if flags&extended != 0 && len(body) >= 4 {
		skip := length(body)
		if version == 3 { // its size leaves itself out
			skip += 4
		}
		body = body[min(skip, len(body)):]
	}
	texts := map[string]string{}
	for len(body) >= HeaderSize && length(body[4:]) <= len(body)-HeaderSize {
		id, format, data := string(body[:4]), body[9], body[HeaderSize:][:length(body[4:])]
		body = body[HeaderSize+len(data):]
		if version == 4 { // 4.1.2
			if format&0x02 != 0 || flags&unsynchronised != 0 {
				data = resynchronise(data)
			}
			if format&0x01 != 0 { // a data length indicator
				data = data[min(4, len(data)):]
			}
			format &^= 0x03
		}
		if (id == "TIT2" || id == "TPE1") && format == 0 { // not compressed, encrypted or grouped
			texts[id] = text(data, codePage)
		}
	}
	title, found := texts["TIT2"]
	if artist := texts["TPE1"]; artist != "" && title != "" {
		title = artist + " - " + title
	}
	return title, found
}

// resynchronise undoes 6.1.
func resynchronise(b []byte) []byte { return bytes.ReplaceAll(b, []byte{0xff, 0}, []byte{0xff}) }

// text reads the first string of a text frame, whose first byte names its encoding (4).
func text(data []byte, codePage encoding.Encoding) string {
	encodings := []encoding.Encoding{
		codePage, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF8BOM,
	}
	if len(data) == 0 || int(data[0]) >= len(encodings) {
		return ""
	}
	decoded, _ := encodings[data[0]].NewDecoder().Bytes(data[1:]) // these replace what they cannot read
	first, _, _ := strings.Cut(string(decoded), "\x00")
	return strings.TrimSpace(first)
}
