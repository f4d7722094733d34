package dvbsi

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"

	"github.com/aerialbox/aerial/protocols/captest"
)

func TestHuffmanTextOffAirWithTablesAsPeopleSaveThem(t *testing.T) {
	var want struct {
		Others map[string]struct {
			Now struct {
				Name, Text string
				NameHex    string `json:"name_hex"`
				TextHex    string `json:"text_hex"`
			}
		} `json:"other_services"`
	}
	if err := json.Unmarshal(captest.Read(t, "captures/dvb/uk-huffman.expected.json"), &want); err != nil {
		t.Fatal(err)
	}
	event := want.Others["41056"].Now
	for form, save := range map[string]func(string) string{
		"as it is":            func(s string) string { return s },
		"by Notepad":          func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"spaced and indented": func(s string) string { return "# Freesat\n\n" + strings.ReplaceAll(s, "\n", " \t\n\n  ") },
		"as UTF-16": func(s string) string {
			s, _ = utf.UTF16(utf.LittleEndian, utf.UseBOM).NewEncoder().String(s)
			return s
		},
	} {
		var d Decoder
		for i := range d.Huffman {
			var err error
			if d.Huffman[i], err = ParseHuffman([]byte(save(string(captest.Read(t, fmt.Sprint("samples/freesat/freesat.t", i+1)))))); err != nil {
				t.Fatalf("%s: %v", form, err)
			}
		}
		for sent, text := range map[string]string{event.NameHex: event.Name, event.TextHex: event.Text} {
			if b, _ := hex.DecodeString(sent); d.String(b) != text || text == "" {
				t.Errorf("%s: %q", form, d.String(b))
			}
		}
	}
}

// smallTable codes a as 0, an escape as 10 and the stop as 11.
const smallTable = "START:0:a:\nSTART:10:ESCAPE:\nSTART:11:STOP:\na:0:a:\na:10:ESCAPE:\na:11:STOP:\n"

func TestHuffmanEscapes(t *testing.T) {
	table, err := ParseHuffman([]byte(smallTable))
	if err != nil {
		t.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(4, 4))
	for range 200 {
		want, bits := "", ""
		for range rng.IntN(12) {
			piece := []string{"a", "£a", "é€a"}[rng.IntN(3)]
			if want += piece; piece == "a" {
				bits += "0"
				continue
			}
			bits += "10"
			for _, c := range []byte(piece) {
				bits += fmt.Sprintf("%08b", c)
			}
		}
		sent := append(Text{selectorCompressed, 2}, make([]byte, len(bits)/8+2)...)
		for i, bit := range bits + "11" {
			sent[2+i/8] |= byte(bit-'0') << (7 - i%8)
		}
		if got := (Decoder{Huffman: [2]*Huffman{1: table}}).String(sent); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
}

func TestWhatIsNoHuffmanTable(t *testing.T) {
	for file, want := range map[string]string{
		"":                                     "no line that begins with START",
		"<!DOCTYPE html>":                      "line 1",
		"START:0:a:\nSTART:01:b:":              "line 2: the code 01",
		"START:0:a:\nSTART:1:bc:":              `line 2: "bc"`,
		"START:0:a:\nSTART:1":                  "line 2",
		strings.Repeat("\n", MaxHuffmanFile+1): "limit",
	} {
		if _, err := ParseHuffman([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: %v", file, err)
		}
	}
}

func FuzzHuffman(f *testing.F) {
	f.Add([]byte(smallTable), []byte{0x2C, 0x2A, 0x36})
	f.Fuzz(func(t *testing.T, file, sent []byte) {
		table, _ := ParseHuffman(file)
		if text := (Decoder{Huffman: [2]*Huffman{table}}).String(append(Text{selectorCompressed, 1}, sent...)); !utf8.ValidString(text) {
			t.Errorf("%q", text)
		}
	})
}
