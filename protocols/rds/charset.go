package rds

import (
	"strings"
	"unicode/utf8"
)

// upperHalf is codes 0x80 to 0xFF of the basic character set (annex E, figure E.1).
const upperHalf = "áàéèíìóòúùÑÇŞß¡Ĳ" + "âäêëîïôöûüñçşğıĳ" +
	"ªα©‰Ğěňőπ€£$←↑→↓" + "º¹²³±İńűµ¿÷°¼½¾§" +
	"ÁÀÉÈÍÌÓÒÚÙŘČŠŽĐĿ" + "ÂÄÊËÎÏÔÖÛÜřčšžđŀ" +
	"ÃÅÆŒŷÝÕØÞŊŔĆŚŹŦð" + "ãåæœŵýõøþŋŕćśźŧ "

// endOfText ends a RadioText shorter than its field (clause 3.1.5.3).
const endOfText = 0x0D

// decodeChar gives a space for every control code, so that a text is one line
// and each code stays one character, which RadioText Plus counts on.
func decodeChar(c byte) rune {
	switch {
	case c < ' ' || c == 0x7F:
		return ' '
	case c == 0x24:
		return '¤'
	case c == 0x5E:
		return '―'
	case c == 0x60:
		return '‖'
	case c == 0x7E:
		return '¯'
	case c < 0x80:
		return rune(c)
	}
	rest := upperHalf
	for range c - 0x80 {
		_, size := utf8.DecodeRuneInString(rest)
		rest = rest[size:]
	}
	r, _ := utf8.DecodeRuneInString(rest)
	return r
}

func decodeText(codes []byte) string {
	var b strings.Builder
	for _, c := range codes {
		b.WriteRune(decodeChar(c))
	}
	return b.String()
}

// encodeText gives a question mark for a character that the set lacks.
func encodeText(s string) []byte {
	var codes []byte
	for _, r := range s {
		code := byte('?')
		for c := ' '; c < 0xFF; c++ {
			if decodeChar(byte(c)) == r {
				code = byte(c)
				break
			}
		}
		codes = append(codes, code)
	}
	return codes
}
