package dvbsi

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestEveryCharacterTable(t *testing.T) {
	for sent, want := range map[string]string{
		"":                                "",
		"\xcfCesk\xc2y \xa4 \xfb":         "Český € ß",
		"cut short \xc2":                  "cut short ",
		"\x86BBC\x87 One\x8aLondon":       "BBC One\nLondon",
		"\x01\xbc\xd8\xe0":                "Мир",
		"\x02\xc7\xe4":                    "ال",
		"\x03\xc5\xd1\xd4":                "ΕΡΤ",
		"\x04\xeb\xe0\xef":                "כאן",
		"\x05\xdeark\xfd":                 "Şarkı",
		"\x06\xaf":                        "Ŋ",
		"\x07\xe4\xb7\xc2":                "ไทย",
		"\x09\xd0iauli\xf8":               "Šiaulių",
		"\x0a\xf0":                        "ŵ",
		"\x0b\xa4\xbd":                    "€œ",
		"\x10\x00\x01\xa4":                "¤",
		"\x10\x00\x02\xc9l\xf5":           "Élő",
		"\x10\x00\x03\xa1":                "Ħ",
		"\x10\x00\x04\xa2":                "ĸ",
		"\x11\x04\x1c\xe0\x8a\x00A":       "М\nA",
		"\x12\xc7\xd1\xb1\xb9":            "한국",
		"\x13\xd6\xd0\xe0\x8a\xce\xc4":    "中\n文",
		"\x14\x51\x6c\x89\x96":            "公視",
		"\x15Zürich\xee\x82\x86\xc2\x87":  "Zürich",
		"bell\x07 and \x1b[31mescape\x00": "bell and [31mescape",
	} {
		if got, err := (Decoder{}).Decode(Text(sent)); got != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", sent, got, err, want)
		}
	}
}

func TestUndecodableTextIsNeverGarbage(t *testing.T) {
	for sent, want := range map[string]error{
		"\x1f\x01\x63\xd8": ErrCompressed, "\x08abc": ErrUnknownCharset, "\x0cabc": ErrUnknownCharset,
		"\x10\x00\x0cabc": ErrUnknownCharset, "\x10\x00": ErrUnknownCharset, "\x16abc": ErrUnknownCharset,
	} {
		if _, err := (Decoder{}).Decode(Text(sent)); !errors.Is(err, want) || Text(sent).String() != "["+want.Error()+"]" {
			t.Errorf("%q: %v, shown as %q", sent, err, Text(sent).String())
		}
	}
}

func TestUnlabelledAndMislabelledLatin9(t *testing.T) {
	latin9, err := ParseCharset("iso_8859-15")
	if err != nil {
		t.Fatal(err)
	}
	const sent, want = "C\xbdur \xe0 5 \xa4", "Cœur à 5 €"
	for name, c := range map[string]struct {
		Decoder
		sent, want string
	}{
		"default":              {Decoder{Default: latin9}, sent, want},
		"default, labelled":    {Decoder{Default: latin9}, "\x05" + sent, "C½ur à 5 ¤"},
		"forced":               {Decoder{Force: latin9}, "\x05" + sent, want},
		"forced, unlabelled":   {Decoder{Force: latin9}, sent, want},
		"forced, but in UTF-8": {Decoder{Force: latin9}, "\x15" + want, want},
	} {
		if got := c.String(Text(c.sent)); got != c.want {
			t.Errorf("%s: %q", name, got)
		}
	}
	for _, name := range []string{"", "latin", "ISO-8859-12", "ISO-8859-0", "ISO-8859-33"} {
		if _, err := ParseCharset(name); err == nil {
			t.Errorf("%q is accepted", name)
		}
	}
}

func checkShown(t *testing.T, sent []byte) {
	t.Helper()
	got := Text(sent).String()
	if !utf8.ValidString(got) || strings.ContainsFunc(got, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
		t.Fatalf("%x is shown as %q", sent, got)
	}
	if again := NewText(got).String(); again != got {
		t.Fatalf("%q is sent back as %q", got, again)
	}
}

func TestAnyBytesMakeCleanText(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		sent := []byte{byte(rng.IntN(0x28))}
		for range rng.IntN(12) {
			sent = append(sent, byte(rng.Uint32()))
		}
		checkShown(t, sent)
	}
}

func FuzzText(f *testing.F) {
	f.Add([]byte("\xcfCesk\xc2y"))
	f.Add([]byte("\x13\xd6\xd0"))
	f.Fuzz(checkShown)
}
