package dvbsi

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	utf "golang.org/x/text/encoding/unicode"
)

// Errors of Decoder.Decode.
var (
	// ErrCompressed is text with the selector 0x1F, which UK broadcasters use
	// for Huffman coding, when Decoder.Huffman lacks the table for it.
	ErrCompressed = errors.New("compressed text")
	// ErrUnknownCharset is text with a reserved selector.
	ErrUnknownCharset = errors.New("text in an unknown character table")
)

// Text is a string as sent: an optional selector, then characters (annex A).
type Text []byte

// NewText encodes s: as it is when the default table allows, else as UTF-8.
func NewText(s string) Text {
	if strings.IndexFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) < 0 {
		return Text(s)
	}
	return append(Text{0x15}, s...)
}

// String decodes by the standard's rules; see Decoder.String.
func (t Text) String() string { return Decoder{}.String(t) }

// Charset is a character table.
type Charset uint8

// The character tables. The value of ISO 8859-n is n, and the zero Charset is
// "not set".
const (
	ISO6937 Charset = 32 + iota
	UCS2
	KSX1001
	GB2312
	// Big5 is the Big5 subset of ISO/IEC 10646, which is sent as UCS-2.
	Big5
	UTF8
)

// ParseCharset reads a name such as "ISO-8859-15", "iso6937" or "UTF-8".
func ParseCharset(name string) (Charset, error) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(name))
	switch plain {
	case "iso6937":
		return ISO6937, nil
	case "utf8":
		return UTF8, nil
	case "gb2312":
		return GB2312, nil
	case "ksx1001":
		return KSX1001, nil
	}
	if part, ok := strings.CutPrefix(plain, "iso8859"); ok {
		if n, err := strconv.ParseUint(part, 10, 4); err == nil && Charset(n).encoding() != nil {
			return Charset(n), nil
		}
	}
	return 0, fmt.Errorf("%q is not a DVB character table: use ISO-6937, ISO-8859-1 to ISO-8859-15, UTF-8, GB2312 or KSX1001", name)
}

func (c Charset) encoding() encoding.Encoding {
	switch c {
	case UCS2, Big5:
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case KSX1001:
		return korean.EUCKR
	case GB2312:
		return simplifiedchinese.GBK
	case UTF8:
		return utf.UTF8
	}
	parts := [...]encoding.Encoding{
		1: charmap.ISO8859_1, charmap.ISO8859_2, charmap.ISO8859_3, charmap.ISO8859_4, charmap.ISO8859_5,
		charmap.ISO8859_6, charmap.ISO8859_7, charmap.ISO8859_8, charmap.ISO8859_9, charmap.ISO8859_10,
		charmap.Windows874, // ISO 8859-11, with more in the control range
		13:                 charmap.ISO8859_13, charmap.ISO8859_14, charmap.ISO8859_15,
	}
	if int(c) < len(parts) {
		return parts[c]
	}
	return nil
}

// Decoder reads Text. Its zero value follows the standard.
type Decoder struct {
	// Default replaces ISO 6937 for text without a selector.
	Default Charset
	// Force replaces every single-byte table, whatever the selector says.
	Force Charset
	// Huffman has the tables for compressed text: freesat.t1, then freesat.t2.
	Huffman [2]*Huffman
}

// String is Decode for display: text that cannot be decoded is replaced by
// the reason, in brackets.
func (d Decoder) String(t Text) string {
	s, err := d.Decode(t)
	if err != nil {
		return "[" + err.Error() + "]"
	}
	return s
}

// Decode returns t as UTF-8. The line break of table A.1 becomes "\n", and
// other control codes are dropped.
func (d Decoder) Decode(t Text) (string, error) {
	charset, b, err := d.selector(t)
	if err != nil {
		return "", err
	}
	return d.decode(charset, b)
}

func (d Decoder) decode(charset Charset, b []byte) (text string, err error) {
	if d.Force != 0 && charset <= ISO6937 {
		charset = d.Force
	}
	if charset <= ISO6937 {
		b = singleByteControls(b)
	}
	if charset == ISO6937 {
		return decodeISO6937(b), nil
	}
	table := charset.encoding()
	if table == nil {
		return "", ErrUnknownCharset
	}
	if charset == KSX1001 || charset == GB2312 {
		b = doubleByteControls(b)
	}
	if b, err = table.NewDecoder().Bytes(b); err != nil {
		return "", fmt.Errorf("%w: %w", ErrUnknownCharset, err)
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == 0x8A || r == 0xE08A: // table A.2
			return '\n'
		case unicode.IsControl(r) || r >= 0xE080 && r <= 0xE09F || r == 0xFEFF:
			return -1
		}
		return r
	}, string(b)), nil
}

// selector reads the first bytes of a text (tables A.3 and A.4).
func (d Decoder) selector(t Text) (Charset, []byte, error) {
	switch {
	case len(t) == 0 || t[0] >= 0x20 || t[0] == 0:
		if d.Default != 0 {
			return d.Default, t, nil
		}
		return ISO6937, t, nil
	case t[0] <= 0x0B:
		return Charset(t[0] + 4), t[1:], nil
	case t[0] == 0x10 && len(t) >= 3 && t[1] == 0 && t[2] <= 15:
		return Charset(t[2]), t[3:], nil
	case t[0] == 0x15 && mislabelledUCS2(t[1:]):
		return UCS2, t[1:], nil
	case t[0] >= 0x11 && t[0] <= 0x15:
		return UCS2 + Charset(t[0]-0x11), t[1:], nil
	case t[0] == selectorCompressed:
		return d.expand(t[1:])
	}
	return 0, nil, ErrUnknownCharset
}

// mislabelledUCS2 recognises the Chinese that some satellites send as UCS-2
// under the selector of UTF-8. It cannot be UTF-8, even cut at either end.
func mislabelledUCS2(b []byte) bool {
	if len(b)%2 != 0 {
		return false
	}
	control := false // no other table has these bytes, so Latin text is not taken for it
	for i := 0; i < len(b); i += 2 {
		r := rune(b[i])<<8 | rune(b[i+1])
		if (r < ' ' || r > '~') && !unicode.Is(unicode.Han, r) && r>>8 != 0x30 && r>>8 != 0xFF { // or their punctuation
			return false
		}
		control = control || b[i]&0x7F < ' ' || b[i+1]&0x7F < ' '
	}
	whole := b
	for cut := 0; cut < utf8.UTFMax-1 && len(whole) > 0 && !utf8.RuneStart(whole[0]); cut++ {
		whole = whole[1:]
	}
	return control && (!validUTF8Prefix(whole) || bytes.IndexByte(b[:len(b)-1], 0) >= 0)
}

// selectorCompressed is followed by an encoding_type_id (table A.3).
const selectorCompressed = 0x1F

func (d Decoder) expand(b []byte) (Charset, []byte, error) {
	if len(b) == 0 || b[0] < 1 || b[0] > 2 || d.Huffman[b[0]-1] == nil {
		return 0, nil, ErrCompressed
	}
	text, ok := d.Huffman[b[0]-1].expand(b[1:])
	switch {
	case !ok:
		return 0, nil, ErrCompressed
	case utf8.Valid(text):
		return UTF8, text, nil
	}
	return cmp.Or(d.Default, ISO6937), text, nil
}

func singleByteControls(b []byte) []byte {
	out := make([]byte, 0, len(b))
	for _, c := range b {
		if c == 0x8A || c == '\n' {
			out = append(out, '\n')
		} else if c&0x7F >= 0x20 && c != 0x7F {
			out = append(out, c)
		}
	}
	return out
}

func doubleByteControls(b []byte) []byte {
	var out []byte
	for len(b) > 0 {
		n := min(1+int(b[0]>>7), len(b))
		if bytes.Equal(b[:n], []byte{0xE0, 0x8A}) {
			out = append(out, '\n')
		} else if n == 1 || b[0] != 0xE0 || b[1] < 0x80 || b[1] > 0x9F {
			out = append(out, b[:n]...)
		}
		b = b[n:]
	}
	return out
}
