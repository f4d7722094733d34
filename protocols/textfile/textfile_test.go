package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func TestEverySavedFormReadsTheSame(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	letters := []rune("ab =\"\né€ж𝄞")
	for range 200 {
		want := "#"
		for range rng.IntN(40) {
			want += string(letters[rng.IntN(len(letters))])
		}
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			text := strings.ReplaceAll(want, "\n", ending)
			forms := [][]byte{[]byte(text), []byte("\ufeff" + text)}
			for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
				bare, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
				marked, _ := binary.Append(nil, order, utf16.Encode([]rune("\ufeff"+text)))
				wide, _ := binary.Append(nil, order, []rune("\ufeff"+text))
				forms = append(forms, bare, marked, wide)
			}
			for _, form := range forms {
				if got, err := Decode(form); err != nil || string(got) != want {
					t.Fatalf("Decode(%x) = %q, %v; want %q", form, got, err, want)
				}
			}
		}
	}
}

func TestCodePageIsNamedByLine(t *testing.T) {
	_, err := Decode([]byte("a\r\nname = \"K\xf6ln\""))
	var bad *EncodingError
	if !errors.As(err, &bad) || *bad != (EncodingError{Line: 2, Byte: 0xF6}) {
		t.Fatalf("got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil && (!utf8.Valid(text) || bytes.ContainsRune(text, '\r')) {
			t.Fatalf("Decode(%x) = %q", data, text)
		}
	})
}
