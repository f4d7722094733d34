package dvbsi

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"
)

// Join decodes a text that was sent in parts, as a long description is. By the
// standard each part stands alone. But many encoders cut one encoded string
// anywhere, even inside a character, and some send its selector only once.
func (d Decoder) Join(parts []Text) string {
	var (
		out     strings.Builder
		run     []byte // the parts so far that share a table
		charset Charset
		failure error
	)
	flush := func() {
		if len(run) > 0 {
			text, err := d.decode(charset, run)
			if out.WriteString(text); err != nil {
				failure = err
			}
		}
		run = nil
	}
	for _, part := range parts {
		own, b, err := d.selector(part)
		labelled := err != nil || len(b) != len(part) || len(part) > 0 && part[0] == selectorCompressed
		switch {
		case err == nil && own == charset:
		case len(run) > 0 && continues(charset, run, part, labelled, own):
			b = part
		case err != nil:
			flush()
			failure = err
		default:
			flush()
			charset = own
		}
		run = append(run, b...)
	}
	if flush(); failure != nil {
		out.WriteString("[" + failure.Error() + "]")
	}
	return out.String()
}

// continues reports whether a part, which taken alone is in the table own, is
// really more bytes of the run before it.
func continues(charset Charset, run, part []byte, labelled bool, own Charset) bool {
	switch {
	case charset == UCS2 || charset == Big5:
		// Here a first byte below 0x20 may be half of a character. More of them
		// then follow, which no other table has.
		control := slices.ContainsFunc(part[min(1, len(part)):], func(c byte) bool { return c < ' ' && c != '\n' && c != '\r' })
		if bytes.HasPrefix(part, []byte{0x10, 0}) && len(run)%2 == 0 {
			return false
		}
		return len(run)%2 == 1 || control || !labelled && slices.ContainsFunc(part, func(c byte) bool { return c >= 0x80 }) && !hasAccent(part)
	case labelled:
		return false
	case charset == UTF8:
		return validUTF8Prefix(slices.Concat(run, part))
	case charset == KSX1001 || charset == GB2312:
		return true
	}
	// In ISO 6937 the last two rows hold rare letters, but for æ, ł, ø, œ and ß.
	// In ISO 8859 they hold the common ones.
	rare := func(c byte) bool { return c >= 0xE0 && c != 0xF1 && (c < 0xF8 || c > 0xFB) }
	return own == ISO6937 && slices.ContainsFunc(part, rare) && !hasAccent(part)
}

// hasAccent reports whether b has an accent of ISO 6937 before a letter that takes it.
func hasAccent(b []byte) bool {
	for i := 0; i+1 < len(b); i++ {
		if b[i] > 0xC0 && b[i] <= 0xCF && b[i+1] >= 'A' && b[i+1] <= 'z' && utf8.RuneCountInString(decodeISO6937(b[i:i+2])) == 1 {
			return true
		}
	}
	return false
}

// validUTF8Prefix is utf8.Valid, but for a last character that is cut short.
func validUTF8Prefix(b []byte) bool {
	for utf8.FullRune(b) {
		r, size := utf8.DecodeRune(b)
		if r == utf8.RuneError && size == 1 {
			return false
		}
		b = b[size:]
	}
	return true
}
