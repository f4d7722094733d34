package dvbsi

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Wording is what is said of an event in one language. Its fields are those of Event.
type Wording struct {
	Language   string
	Name, Text Text
	Extended   []Text
	Items      []Item
}

// Item is a heading and its text, such as "Director" and a name (6.2.15). One
// with no heading goes on from the one before.
type Item struct{ Heading, Text Text }

// ParseLanguage reads a code of ISO 639, such as "de", "deu" or "ger", and
// returns the one form that all its spellings share.
func ParseLanguage(code string) (string, error) {
	tag, err := language.Parse(code)
	if base, confidence := tag.Base(); err == nil && confidence == language.Exact {
		return base.ISO3(), nil
	}
	return "", fmt.Errorf("%.40q is not a language code; write two or three letters of ISO 639, such as fi or fin", code)
}

func sameLanguage(a, b string) bool {
	if strings.EqualFold(a, b) {
		return true
	}
	first, err := ParseLanguage(a)
	second, _ := ParseLanguage(b)
	return err == nil && first == second
}

// In returns the event's texts in the first of the languages that it has, or
// else in the first sent.
func (e Event) In(languages ...string) Wording {
	first := Wording{e.Language, e.Name, e.Text, e.Extended, e.Items}
	if len(e.Translations) == 0 {
		return first
	}
	for _, wanted := range languages {
		if sameLanguage(e.Language, wanted) {
			break
		}
		if i := slices.IndexFunc(e.Translations, func(w Wording) bool { return len(w.Name) > 0 && sameLanguage(w.Language, wanted) }); i >= 0 {
			return e.Translations[i]
		}
	}
	return first
}

func (e *Event) describe(descriptors mpegts.Descriptors) {
	var wordings []Wording
	in := func(code string) *Wording {
		i := slices.IndexFunc(wordings, func(w Wording) bool { return sameLanguage(w.Language, code) })
		if i < 0 {
			i, wordings = len(wordings), append(wordings, Wording{Language: code})
		}
		return &wordings[i]
	}
	var extended [][]byte
	for tag, b := range descriptors.All() {
		switch {
		case tag == tagShortEvent && len(b) >= 3:
			if w := in(letters(b[:3])); len(w.Name) == 0 {
				w.Name, b = cutText(b[3:])
				w.Text, _ = cutText(b)
			}
		case tag == tagExtendedEvent && len(b) >= 5:
			repeat := b[0]&0x0F > 0 && slices.ContainsFunc(extended, func(other []byte) bool { return bytes.Equal(other, b) })
			if in(letters(b[1:4])); !repeat {
				extended = append(extended, b)
			}
		}
	}
	if len(wordings) == 0 {
		return
	}
	slices.SortStableFunc(extended, func(a, b []byte) int { return cmp.Compare(a[0]>>4, b[0]>>4) }) // descriptor_number
	for _, b := range extended {
		in(letters(b[1:4])).extend(b[4:])
	}
	lead := max(0, slices.IndexFunc(wordings, func(w Wording) bool { return len(w.Name) > 0 }))
	first := wordings[lead]
	for i, w := range wordings {
		switch {
		case i == lead:
		case len(w.Name) == 0 && first.Extended == nil && first.Items == nil && (undetermined(w.Language) || undetermined(first.Language)):
			first.Extended, first.Items = w.Extended, w.Items
		default:
			e.Translations = append(e.Translations, w)
		}
	}
	e.Language, e.Name, e.Text, e.Extended, e.Items = first.Language, first.Name, first.Text, first.Extended, first.Items
}

// undetermined reports whether a code names no one language.
func undetermined(code string) bool {
	code, err := ParseLanguage(code)
	return err != nil || code == "mul" || code == "mis" || code == "zxx" || code == "qaa"
}

// extend adds the items and the text of an extended event descriptor.
func (w *Wording) extend(b []byte) {
	items, b := cutText(b)
	for rest := []byte(items); len(rest) > 0; {
		var item Item
		item.Heading, rest = cutText(rest)
		item.Text, rest = cutText(rest)
		w.Items = append(w.Items, item)
	}
	if text, _ := cutText(b); len(text) > 0 {
		w.Extended = append(w.Extended, text)
	}
}

// appendTo adds the descriptors. Each item takes one of the 16 extended ones.
func (w Wording) appendTo(descriptors mpegts.Descriptors) mpegts.Descriptors {
	code := []byte(w.Language + "   ")[:3:3]
	descriptors = descriptors.Add(tagShortEvent, appendText(appendText(code, w.Name), w.Text)...)
	count := len(w.Items) + len(w.Extended)
	for i := range count {
		var items, text Text
		if i < len(w.Items) {
			items = appendText(appendText(nil, w.Items[i].Heading), w.Items[i].Text)
		} else {
			text = w.Extended[i-len(w.Items)]
		}
		head := append([]byte{byte(i<<4 | (count - 1))}, code...)
		descriptors = descriptors.Add(tagExtendedEvent, appendText(appendText(head, items), text)...)
	}
	return descriptors
}
