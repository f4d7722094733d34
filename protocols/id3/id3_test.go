package id3_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/aerialbox/aerial/protocols/id3"
)

const example = "ID3\x04\x00\x00\x00\x00\x00\x22TPE1\x00\x00\x00\x05\x00\x00\x03ABBATIT2\x00\x00\x00\x09\x00\x00\x03Waterloo"

func Example() {
	fmt.Println(id3.Size([]byte(example)))
	fmt.Println(id3.Title([]byte(example)))
	// Output:
	// 44
	// ABBA - Waterloo true
}

func TestTitles(t *testing.T) {
	for name, c := range map[string]struct{ tag, want string }{
		"2.3, Latin-1":                      {"ID3\x03\x00\x00\x00\x00\x00\x10TIT2\x00\x00\x00\x06\x00\x00\x00Caf\xe9\x00", "Café"},
		"2.3, UTF-16, unsynchronised":       {"ID3\x03\x00\x80\x00\x00\x00\x10TIT2\x00\x00\x00\x05\x00\x00\x01\xff\x00\xfe\x0c\x01", "Č"},
		"2.3, extended header":              {"ID3\x03\x00\x40\x00\x00\x00\x16\x00\x00\x00\x06\x00\x00\x00\x00\x00\x00TIT2\x00\x00\x00\x02\x00\x00\x00A", "A"},
		"2.4, extended header, data length": {"ID3\x04\x00\x40\x00\x00\x00\x17\x00\x00\x00\x06\x01\x00TIT2\x00\x00\x00\x07\x00\x01\x00\x00\x00\x03\x02\x01\x0c", "Č"},
		"only a timestamp":                  {"ID3\x04\x00\x00\x00\x00\x00\x0cPRIV\x00\x00\x00\x02\x00\x00a\x00", ""},
		"compressed":                        {"ID3\x04\x00\x00\x00\x00\x00\x0cTIT2\x00\x00\x00\x02\x00\x08\x00A", ""},
	} {
		if got, found := id3.Title([]byte(c.tag)); got != c.want || found != (c.want != "") {
			t.Errorf("%s: %q, %t", name, got, found)
		}
	}
}

func check(t *testing.T, tag []byte) {
	if title, found := id3.Title(tag); !utf8.ValidString(title) || found && id3.Size(tag) == 0 {
		t.Fatalf("%q has the title %q", tag, title)
	}
}

func TestDamagedTagsGiveTextOrNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		tag := []byte(example)
		tag[random.IntN(len(tag))], tag[random.IntN(len(tag))] = byte(random.Uint32()), byte(random.IntN(5))
		check(t, tag[:len(tag)-random.IntN(4)])
	}
}

func TestTitleInAStationsCodePage(t *testing.T) {
	tag := []byte("ID3\x04\x00\x00\x00\x00\x00\x0fTIT2\x00\x00\x00\x05\x00\x00\x00\xca\xe8\xed\xee")
	if got, _ := id3.TitleIn(tag, charmap.Windows1251); got != "Кино" {
		t.Errorf("%q", got)
	}
}

func FuzzTitle(f *testing.F) {
	f.Add([]byte(example))
	f.Fuzz(check)
}
