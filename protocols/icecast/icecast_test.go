package icecast

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

func block(text string) []byte {
	b := make([]byte, 1+(len(text)+15)/16*16)
	b[0] = byte(len(b) / 16)
	copy(b[1:], text)
	return b
}

func read(body []byte, interval int) (audio []byte, titles []string, err error) {
	header := http.Header{"Icy-Metaint": {strconv.Itoa(interval)}}
	r, err := NewReader(iotest.HalfReader(bytes.NewReader(body)), header, func(s string) { titles = append(titles, s) })
	if err != nil {
		return nil, nil, err
	}
	audio, err = io.ReadAll(r)
	return audio, titles, err
}

func TestAudioIsUntouchedAtAnyInterval(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		audio, interval := rapid.SliceOf(rapid.Byte()).Draw(t, "audio"), rapid.IntRange(1, 20).Draw(t, "interval")
		var body []byte
		for part := range slices.Chunk(audio, interval) {
			if body = append(body, part...); len(part) == interval {
				body = append(body, block(rapid.StringN(0, 40, -1).Draw(t, "metadata"))...)
			}
		}
		if got, _, err := read(body, interval); err != nil || !bytes.Equal(got, audio) {
			t.Fatalf("got %x, %v", got, err)
		}
	})
}

func TestTitles(t *testing.T) {
	var body []byte
	for _, text := range []string{"StreamTitle='Don't stop';StreamUrl='x';", "", "StreamTitle='Bj\xf6rk';", "StreamTitle='Björk'"} {
		body = append(append(body, 'a'), block(text)...)
	}
	if _, titles, err := read(body, 1); err != nil || !slices.Equal(titles, []string{"Don't stop", "Björk", "Björk"}) {
		t.Errorf("%q, %v", titles, err)
	}
	if _, _, err := read(nil, -1); err == nil {
		t.Error("accepted a negative interval")
	}
}

func TestLinks(t *testing.T) {
	want := []string{"http://a.test/x?y=%3d", "HTTPS://b.test/"}
	for _, file := range []string{
		"\ufeff#EXTM3U\r\n#EXTINF:-1,http://no\r\nhttp://a.test/x?y=%3d\r\nlocal.mp3\r\nHTTPS://b.test/",
		"[playlist]\nFile1=http://a.test/x?y=%3d\nTitle1=http://no\nfile2 = HTTPS://b.test/\n",
	} {
		if got := Links([]byte(file)); !slices.Equal(got, want) {
			t.Errorf("got %q", got)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(append([]byte("ab"), block("StreamTitle='x';")...), uint8(2))
	f.Fuzz(func(t *testing.T, body []byte, interval uint8) {
		Links(body)
		_ = ReadInnerHeader(bufio.NewReader(bytes.NewReader(body)), http.Header{})
		if audio, _, _ := read(body, int(interval)); len(audio) > len(body) {
			t.Fatal("more audio than body")
		}
	})
}
