package icecast

import (
	"bufio"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestTitlesAsStationsSendThem(t *testing.T) {
	for _, c := range []struct{ block, codePage, want string }{
		{"StreamTitle='Rockin'; Rollin'';StreamUrl='';", "", "Rockin'; Rollin'"},
		{`streamtitle="A - B";`, "", "A - B"},
		{"StreamTitle='A &amp; B - R&B&notes &#1071;';", "", "A & B - R&B&notes Я"},
		{`StreamTitle='A - text="It's B" song_spot="M" MediaBaseId="1"';`, "", "A - It's B"},
		{"StreamTitle='BjÃ¶rk â€“ Jóga';", "", "BjÃ¶rk â€“ Jóga"}, // not all of it is encoded twice
		{"StreamTitle='BjÃ¶rk â€“ JÃ³ga';", "", "Björk – Jóga"},
		{"StreamTitle='\xca\xe8\xed\xee';", "1251", "Кино"},
		{"StreamTitle='Êèíî';", "windows-1251", "Кино"},
		{"StreamTitle='Кино';", "koi8-r", "Кино"},
		{"StreamTitle='Björk';", "windows-1251", "Björk"},
		{"StreamTitle='\xc8esk\xfd';", "ISO-8859-2", "Český"},
		{"StreamTitle='\x93\x8c\x8b\x9e';", "Shift_JIS", "東京"},
	} {
		var got string
		r, _ := NewReader(strings.NewReader("a"+string(block(c.block))), http.Header{"Icy-Metaint": {"1, 1"}}, func(s string) { got = s })
		r.CodePage, _ = CodePage(c.codePage)
		if _, err := io.ReadAll(r); got != c.want {
			t.Errorf("%q in %q: %q, %v", c.block, c.codePage, got, err)
		}
	}
}

func TestInnerHeader(t *testing.T) {
	for body, want := range map[string]string{
		"ICY 200 OK\r\nicy-metaint:8\r\n\r\nsound": "8 sound",
		"\r\nicy-name:a\nicy-metaint: 8\n\nsound":  "8 sound",
		"http://h/ is a playlist":                  " http://h/ is a playlist",
		"ICY 401 Service Unavailable\r\n\r\n":      "ICY 401",
		"ICY 200 OK" + strings.Repeat("\na", 200):  "do not end",
	} {
		in, header := bufio.NewReader(strings.NewReader(body)), http.Header{}
		err := ReadInnerHeader(in, header)
		rest, _ := io.ReadAll(in)
		if got := header.Get("Icy-Metaint") + " " + string(rest); err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %q, %v", body, got, err)
		}
	}
}
