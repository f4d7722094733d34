package playlist

import (
	"fmt"
	"html"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
)

const base = "http://h/radio/list?token=1"

func ExampleParse() {
	urls, err := Parse([]byte("[playlist]\nFile2=backup.mp3\nFile1=http://radio.example:8000/;\n"), "https://radio.example/listen/now.pls", "")
	fmt.Println(urls, err)
	// Output: [http://radio.example:8000/; https://radio.example/listen/backup.mp3] <nil>
}

func TestPlaylistsAsServersWriteThem(t *testing.T) {
	want := []string{"http://a:8000/;x%3d?y=1&copy=2", "http://h/radio/b%C3%A9.mp3"}
	for _, file := range []string{
		"# Caf\xe9 FM\n\n http://a:8000/;x%3d?y=1&copy=2 \nbé.mp3",
		"#extm3u\n#EXTINF:-1,http://no\nicy://a:8000/;x%3d?y=1&copy=2\nrtsp://no/\n\"./bé.mp3\"\n\x00\x00",
		"Thanks for listening\na:8000/;x%3d?y=1&copy=2\n..\\radio\\bé.mp3\n/radio/bé.mp3",
		"[Playlist]\nNumberOfEntries=1\nfile10 = bé.mp3\nTitle2=http://no\nFILE2=http://a:8000/;x%3d?y=1&copy=2\nFile3=",
		"File1=http://a:8000/;x%3d?y=1&copy=2\nFile1=bé.mp3",
		"[Reference]\nRef1=http://a:8000/;x%3d?y=1&copy=2\nRef2=bé.mp3",
		`<ASX Version="3.0"><Title/><!-- <ref href="no"/> --><Entry><Title>R&B <3</Title><MoreInfo href="http://no"/>
<REF HREF = "http://a:8000/;x%3d?y=1&copy=2"><ref href="mms://no"></entry><EntryRef href='bé.mp3'/>`,
		`<?xml version="1.0"?><playlist xmlns="http://xspf.org/ns/0/"><title/><location>http://no</location><trackList><track><location>
http://a:8000/;x%3d?y=1&amp;copy=2 </location><info>http://no</info></track><track><location><![CDATA[bé.mp3]]></location></track></trackList></playlist>`,
	} {
		wide, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(file)
		for _, saved := range []string{file, "\ufeff\r\n" + strings.ReplaceAll(file, "\n", "\r\n"), strings.ReplaceAll(file, "\n", "\r"), wide} {
			if got, err := Parse([]byte(saved), base, "text/html"); !slices.Equal(got, want) {
				t.Errorf("%q: %q, %v", saved, got, err)
			}
		}
	}
	if got, err := Parse([]byte("live"), base, "audio/x-mpegURL"); !slices.Equal(got, []string{"http://h/radio/live"}) {
		t.Errorf("a bare name: %q, %v", got, err)
	}
}

func TestOtherTextIsCalledWhatItIs(t *testing.T) {
	for text, want := range map[string]string{
		"Stream offline.":                        "text that is not a playlist",
		`{"url": "http://h/a.mp3"}`:              "text that is not a playlist",
		"<!DOCTYPE html><html>\nhttp://h/":       "a web page",
		"<?xml version='1.0'?><MPD>":             "DASH",
		"<rss/>":                                 "an XML document",
		"[playlist]\nNumberOfEntries=0":          "names no stream",
		"#EXTM3U\nfile:///music/a.mp3":           "only file://",
		strings.Repeat("http://h/\n", MaxSize/8): "8 MiB",
	} {
		if _, err := Parse([]byte(text), base, "audio/x-mpegurl"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v", text, err)
		}
	}
}

func TestEveryFormatKeepsURLsAndTheirOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		urls := rapid.SliceOfNDistinct(rapid.StringMatching(`https?://h/[a-zA-Z0-9%;=&?/.,']{0,20}`), 1, 12, rapid.ID).Draw(t, "URLs")
		m3u, pls, asx, xspf := "", "[playlist]\n", "<asx>", "<playlist><trackList>"
		for i, url := range urls {
			m3u += url + "\n"
			pls += fmt.Sprintf("File%d=%s\n", i+1, url)
			asx += `<entry><ref href="` + html.EscapeString(url) + `"/></entry>`
			xspf += "<track><location>" + html.EscapeString(url) + "</location></track>"
		}
		for _, file := range []string{m3u, pls, asx, xspf} {
			if got, err := Parse([]byte(file), base, ""); !slices.Equal(got, urls) {
				t.Fatalf("%q: %q, %v", file, got, err)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"#EXTM3U\n../a", "[playlist]\nFile1=icy://h/é", "<asx><ref href=a>", "<playlist><track><location>&#47;</location>"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		urls, err := Parse(data, base, "")
		if (err == nil) != (len(urls) > 0) || len(urls) > MaxEntries {
			t.Fatal(len(urls), err)
		}
		for _, url := range urls {
			if _, err := verbatim.Parse(url); err != nil {
				t.Fatal(err)
			}
		}
	})
}
