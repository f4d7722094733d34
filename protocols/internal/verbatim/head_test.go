package verbatim

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// respond reads an answer as the client would.
func respond(answer string) (*http.Response, error) {
	in := bufio.NewReader(strings.NewReader(answer))
	head, err := readHead(in)
	if err != nil {
		return nil, err
	}
	return http.ReadResponse(bufio.NewReader(io.MultiReader(bytes.NewReader(head), in)), nil)
}

func TestSloppyHeads(t *testing.T) {
	for _, answer := range []string{
		"ICY 200 OK\r\nicy-br:1\r\n\r\nsound",
		"\r\nicy 200\nicy-br : 1\nno colon\n\nsound",
		"HTTP/1.0 200 OK\r\nicy-br:1\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nsound\r\n0\r\n\r\n",
		"HTTP/1.1  200 OK\r\n icy-br:1\r\nContent-Length: -1\r\nicy name: \x00\r\nTransfer-Encoding: identity\r\n\r\nsound",
		"HTTP/1.1 200 OK\r\nicy-br:1\r\nContent-Length: 0\r\nContent-Length: 5\r\n\r\nsound and more",
	} {
		resp, err := respond(answer)
		if err != nil {
			t.Fatalf("%q: %v", answer, err)
		}
		if body, err := io.ReadAll(resp.Body); string(body) != "sound" || err != nil || resp.Header.Get("Icy-Br") != "1" {
			t.Errorf("%q: %q, %v, %v", answer, body, resp.Header, err)
		}
		resp.Body.Close()
	}
	for answer, want := range map[string]error{"SSH-2.0\r\n": errNotHTTP, strings.Repeat("\n", maxHeader+1): errLongHead} {
		if _, err := readHead(bufio.NewReader(strings.NewReader(answer))); !errors.Is(err, want) {
			t.Errorf("%.20q: %v", answer, err)
		}
	}
}

func TestNoLineSpoilsAHead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		line := strings.ReplaceAll(string(rapid.SliceOf(rapid.Byte()).Draw(t, "line")), "\n", "")
		resp, err := respond("ICY 200 OK\r\n" + line + "x\r\nicy-metaint:8\r\n\r\n")
		if err != nil || resp.Header.Get("Icy-Metaint") != "8" {
			t.Fatal(resp, err)
		}
		resp.Body.Close()
	})
}

func FuzzHead(f *testing.F) {
	f.Add("ICY 200 OK\r\nContent-Length: 1\r\na:b\r\n\r\n")
	f.Fuzz(func(t *testing.T, answer string) {
		head, err := readHead(bufio.NewReader(strings.NewReader(answer)))
		if err == nil && bytes.Index(head, []byte("\r\n\r\n")) != len(head)-4 {
			t.Fatalf("%q", head)
		}
	})
}
