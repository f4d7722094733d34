// Package textfile reads text as editors really save it: with or without a
// byte-order mark, in UTF-8, UTF-16 or UTF-32, with any line ending.
package textfile

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// EncodingError reports text in a legacy code page. The file does not say
// which one, so it is not guessed.
type EncodingError struct {
	Line int
	Byte byte
}

func (e *EncodingError) Error() string {
	return fmt.Sprintf("line %d: byte 0x%02X is not UTF-8; save the file as UTF-8", e.Line, e.Byte)
}

// Decode returns data as UTF-8 with LF line endings and no byte-order mark.
// With an *EncodingError it still returns the text, its other bytes untouched,
// for formats that declare their own encoding.
func Decode(data []byte) ([]byte, error) {
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("reading UTF-16 or UTF-32 text: %w", err)
		}
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	data = bytes.TrimSuffix(data, []byte("\x1a")) // the end-of-file mark of DOS
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size == 1 {
			return data, &EncodingError{Line: 1 + bytes.Count(data[:i], []byte("\n")), Byte: data[i]}
		}
		i += size
	}
	return data, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, and unmarked UTF-16
// by the zero byte in its first character, which in our formats is ASCII.
func wideEncoding(b []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(b, []byte{0xFF, 0xFE, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(b, []byte{0, 0, 0xFE, 0xFF}):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case len(b) < 2:
		return nil
	case b[0] == 0xFF && b[1] == 0xFE, b[0] != 0 && b[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case b[0] == 0xFE && b[1] == 0xFF, b[0] == 0 && b[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
