package web

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
)

// serving runs Serve on a handler that repeats each line of the body as it comes.
func serving(t *testing.T, limits Limits) (dial func(request string) (net.Conn, *bufio.Reader)) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).EnableFullDuplex()
		body := bufio.NewReader(r.Body)
		Stream(w, r, "text/plain", func(context.Context) ([]byte, error) { return body.ReadBytes('\n') })
	})
	done := make(chan error)
	go func() { done <- Serve(t.Context(), l, nil, echo, limits, slog.New(slog.DiscardHandler)) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return func(request string) (net.Conn, *bufio.Reader) {
		conn, err := net.Dial("tcp", l.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = io.WriteString(conn, request) // a refusal shows in the next read
		return conn, bufio.NewReader(conn)
	}
}

const upload = "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1000\r\n\r\nfirst\n"

// hears reports whether want comes before the server closes the connection.
func hears(t *testing.T, r *bufio.Reader, want string) bool {
	t.Helper()
	for {
		line, err := r.ReadString('\n')
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("waiting for %q: the server neither answers nor closes", want)
		}
		if err != nil || strings.Contains(line, want) {
			return err == nil
		}
	}
}

func TestAClientPastTheLimitIsRefusedAndTheOthersGoOn(t *testing.T) {
	dial := serving(t, Limits{Clients: 1, Header: time.Hour})
	conn, first := dial(upload)
	if !hears(t, first, "first") {
		t.Fatal("the first client was refused")
	}
	for range 3 {
		if _, r := dial(upload); hears(t, r, "first") {
			t.Fatal("a client past the limit was served")
		}
	}
	if _, _ = io.WriteString(conn, "more\n"); !hears(t, first, "more") {
		t.Fatal("the first client was cut off")
	}
	conn.Close()
	for limit := time.Now().Add(time.Minute); time.Now().Before(limit); time.Sleep(10 * time.Millisecond) {
		if _, r := dial(upload); hears(t, r, "first") {
			return
		}
	}
	t.Error("the first client's place was never freed")
}

func TestOnlyTheHeaderIsLimited(t *testing.T) {
	dial := serving(t, Limits{Clients: 10, Header: 2 * time.Second})
	conn, long := dial(upload)
	if !hears(t, long, "first") {
		t.Fatal("no answer")
	}
	if _, r := dial("GET / HTTP/1.1\r\nHost: a\r\nA: " + strings.Repeat("a", 40<<10) + "\r\n\r\n"); !hears(t, r, "431") {
		t.Error("a header of 40 KiB was taken")
	}
	if _, r := dial("GET / HTTP/1.1\r\n"); hears(t, r, "HTTP") {
		t.Error("half a header was answered")
	}
	if _, _ = io.WriteString(conn, "more\n"); !hears(t, long, "more") {
		t.Error("the time allowed for a header cut an upload or its reply")
	}
}
