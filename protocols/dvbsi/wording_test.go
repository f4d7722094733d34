package dvbsi

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

func TestALongTextMayBeCutAnywhere(t *testing.T) {
	for selector, want := range map[string]string{
		"\x01": "Новости дня и погода", "\x03": "Ειδήσεις και καιρός", "\x10\x00\x02": "Večerní zprávy", "\x11": "Новости дня 新闻",
		"\x12": "오늘의 뉴스 9", "\x13": "今日新闻 7", "\x14": "今日新聞", "\x15": "Größe 😀 ニュース",
	} {
		charset, _, _ := Decoder{}.selector(Text(selector))
		encoded, err := charset.encoding().NewEncoder().String(want)
		if err != nil {
			t.Fatal(err)
		}
		for cut := 1; cut < len(encoded); cut++ {
			if got := (Decoder{}).Join([]Text{Text(selector + encoded[:cut]), Text(selector + encoded[cut:])}); got != want {
				t.Errorf("%x cut at %d: %q", selector, cut, got)
			}
			// The last few bytes alone say too little about their table.
			if got := (Decoder{}).Join([]Text{Text(selector + encoded[:cut]), Text(encoded[cut:])}); got != want && cut < len(encoded)/2 {
				t.Errorf("%x cut at %d, with one selector: %q", selector, cut, got)
			}
		}
	}
	for want, parts := range map[string][]Text{
		"café noir":             {Text("caf\xc2"), Text("e noir")},
		"Grüße für Straße":      {Text("\x05Gr\xfc\xdfe "), Text("f\xc8ur "), Text("Stra\xfbe")},
		"Grüße Straße":          {Text("\x05Gr\xfc\xdfe "), Text("Stra\xfbe")},
		"€ café":                {Text("\x15€ "), Text("caf\xc2e")},
		"Я and Ω":               {Text("\x11\x04\x2f"), Text(" and "), Text("\x03\xd9")},
		"Plot[compressed text]": {Text("Plot"), Text("\x1f\x02ab"), Text("\x1f\x02cd")},
	} {
		if got := (Decoder{}).Join(parts); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOneLanguageThroughout(t *testing.T) {
	short := func(code, name string) []byte {
		return mpegts.Descriptors{}.Add(tagShortEvent, appendText([]byte(code), Text(name))...)
	}
	long := func(numbers byte, code, text string) []byte {
		return mpegts.Descriptors{}.Add(tagExtendedEvent, appendText(append(append([]byte{numbers}, code...), 0), Text(text))...)
	}
	both := slices.Concat(short("fin", "F"), short("swe", "S"), long(0x11, "swe", "2"), long(0x00, "FIN", "f"), long(0x01, "swe", "s"), long(0x11, "swe", "2"))
	for _, c := range []struct {
		descriptors []byte
		languages   []string
		want        string
	}{
		{both, nil, "Ff"},
		{both, []string{"sv"}, "Ss2"},
		{both, []string{"eng"}, "Ff"},
		{both, []string{"eng", "swe", "fin"}, "Ss2"},
		{slices.Concat(short("fre", "F"), short("ger", "G"), long(0, "deu", "g")), []string{"de"}, "Gg"},
		{slices.Concat(long(0, "swe", "s"), short("fin", "F")), []string{"swe"}, "F"},
		{slices.Concat(short("eng", "E"), long(0, "und", "e")), nil, "Ee"},
	} {
		var e Event
		e.describe(c.descriptors)
		if w := e.In(c.languages...); w.Name.String()+(Decoder{}).Join(w.Extended) != c.want {
			t.Errorf("in %v: %q, want %s", c.languages, w, c.want)
		}
	}
}

func TestScheduleRoundTrip(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	text := func() Text { return NewText("Télé 5 and more"[:6+rng.IntN(11)]) }
	for range 100 {
		e := Event{Language: "fin", Name: text(), Text: text(), Extended: []Text{text(), text()}, Items: []Item{{text(), text()}}}
		e.Translations = []Wording{{Language: "swe", Name: text(), Text: text(), Extended: []Text{text()}}}
		eit := EIT{Header: mpegts.Header{TableID: TableScheduleActual + uint8(rng.IntN(32))}, Events: []Event{e}}
		same(t, eit, eit.Section(), ParseEIT)
	}
}

func FuzzWording(f *testing.F) {
	f.Add([]byte(Wording{Language: "eng", Name: Text("a"), Extended: []Text{Text("\x11\x04"), Text("\x2f")}, Items: []Item{{Text("b"), Text("c")}}}.appendTo(nil)))
	f.Fuzz(func(t *testing.T, descriptors []byte) {
		var e Event
		e.describe(descriptors)
		if text := (Decoder{}).Join(e.In("eng").Extended); !validUTF8Prefix([]byte(text)) {
			t.Errorf("%q", text)
		}
	})
}

// https://github.com/OpenPLi/enigma2/issues/1898
func TestUCS2ThatIsLabelledUTF8(t *testing.T) {
	for _, want := range []string{"中天新聞台", "TVBS 新聞", "民視HD"} {
		encoded, _ := UCS2.encoding().NewEncoder().String(want)
		if got := Text("\x15" + encoded).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	for sent, want := range map[string]string{"news": "news", "new\x00": "new", "caf\xe9": "caf\ufffd", "新聞": "新聞", "on\nair": "on\nair"} {
		if got := Text("\x15" + sent).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
