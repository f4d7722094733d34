package typed

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Fold makes names alike that differ only in letter case, spacing or the way
// that accents and apostrophes are written.
func Fold(name string) string {
	// By way of capitals, so that the two small sigmas meet.
	name = norm.NFC.String(strings.ToLower(strings.ToUpper(norm.NFC.String(name))))
	return strings.Join(strings.Fields(strings.ReplaceAll(name, "’", "'")), " ")
}

// Searchable is like [Fold], and also drops accents, which not every keyboard
// has. A search finds the texts whose Searchable form contains its own. The
// pages' matches, in web/pagekit, does the same.
func Searchable(text string) string {
	return Fold(strings.Map(func(r rune) rune {
		if '\u0300' <= r && r <= '\u036f' { // Combining Diacritical Marks
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text)))
}
