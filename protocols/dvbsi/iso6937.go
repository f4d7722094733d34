package dvbsi

import (
	"strings"

	"golang.org/x/text/unicode/norm"
)

// upperHalf is figure A.1 from 0xA0 on: ISO/IEC 6937 with the euro sign. Row C
// holds accents, which come before their letter. U+FFFD marks unused places.
const upperHalf = "\u00a0¡¢£€¥#§¤‘“«←↑→↓" +
	"°±²³×µ¶·÷’”»¼½¾¿" +
	"\ufffd\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u0327\u0332\u030b\u0328\u030c" +
	"—¹®©™♪¬¦\ufffd\ufffd\ufffd\ufffd⅛⅜⅝⅞" +
	"\u2126ÆÐªĦ\ufffdĲĿŁØŒºÞŦŊŉ" +
	"ĸæđðħıĳŀłøœßþŧŋ\u00ad"

// spacingAccents is what each accent of row C makes with a space.
const spacingAccents = "\ufffd`´^~¯˘˙¨¨˚¸_˝˛ˇ"

func decodeISO6937(b []byte) string {
	upper := []rune(upperHalf)
	var s strings.Builder
	for i := 0; i < len(b); i++ {
		switch c := b[i]; {
		case c < 0x80:
			s.WriteByte(c)
		case c <= 0xC0 || c > 0xCF:
			s.WriteRune(upper[c-0xA0])
		case i+1 == len(b) || b[i+1] >= 0x80 || b[i+1] < ' ':
			// An accent with no letter, as when a text is cut short.
		case b[i+1] == ' ':
			s.WriteRune([]rune(spacingAccents)[c-0xC0])
			i++
		case c == 0xC2 && b[i+1] == 'g':
			s.WriteRune('ģ') // its cedilla is drawn above, and coded as an acute
			i++
		default:
			s.WriteString(norm.NFC.String(string([]rune{rune(b[i+1]), upper[c-0xA0]})))
			i++
		}
	}
	return s.String()
}
