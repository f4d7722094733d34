package bridge

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/star"
)

func TestExpressAnswersAsNetHTTPDoes(t *testing.T) {
	broadcast := clock.New(clock.Options{})
	bridge := star.NewServer(New(broadcast, programme.New(programme.Options{Clock: broadcast})), star.Options{})
	var passed atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		passed.Add(1)
		bridge.ServeHTTP(w, r)
	}))
	server.Listener = &Express{Listener: server.Listener, Server: bridge, ReadHeaderTimeout: time.Minute, IdleTimeout: time.Minute, MaxClients: 1}
	server.Start()
	defer server.Close()
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	replies := bufio.NewReader(conn)
	ask := func(method, target string) string {
		fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nHost: box\r\nConnection: keep-alive\r\n\r\n", method, target)
		resp, err := http.ReadResponse(replies, nil)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		body, _ := io.ReadAll(resp.Body)
		_, err = http.ParseTime(resp.Header.Get("Date"))
		resp.Header.Del("Date")
		return fmt.Sprint(resp.Status, resp.Header, err, string(body))
	}
	round := func() string {
		return ask("GET", "/bridge?command=summary") + ask("GET", "/bridge?command=time") + ask("GET", "/dvb-bridge?command=channel&args=a%20b")
	}
	express := round()
	if passed.Load() != 0 {
		t.Error("a plain request reached net/http")
	}
	if resp, err := http.Get(server.URL + "/bridge"); err == nil {
		resp.Body.Close()
		t.Error("a client past the limit was served")
	}
	ask("POST", "/bridge")
	if ordinary := round(); ordinary != express || passed.Load() != 4 {
		t.Errorf("express: %s\nordinary (%d): %s", express, passed.Load(), ordinary)
	}
}

// agrees checks that net/http reads a plain request as plainRequest does.
func agrees(t *testing.T, b []byte) {
	t.Helper()
	path, query, ok := plainRequest(b)
	rest := bufio.NewReader(bytes.NewReader(b))
	r, err := http.ReadRequest(rest)
	if ok && err == nil && (r.Method != http.MethodGet || r.URL.Path != path || r.URL.RawQuery != query || r.Close || r.Body != http.NoBody || rest.Buffered() != 0) {
		t.Fatalf("%q is read as %s?%s, but by net/http as %+v", b, path, query, r)
	}
}

func TestOnlyPlainRequestsAreTaken(t *testing.T) {
	rng, taken := rand.New(rand.NewPCG(1, 1)), 0
	pick := func(options ...string) string { return options[rng.IntN(len(options))] }
	for range 5000 {
		request := pick("GET ", "GET ", "HEAD ") + pick("/bridge", "/dvb-bridge", "/bridges") + pick("", "?a=b", "?a#b", "?a b") + pick(" HTTP/1.1\r\n", " HTTP/1.1\r\n", " HTTP/1.0\r\n")
		for range rng.IntN(3) {
			request += pick("Host: a\r\n", "Accept: */*\r\n", "connection: Close\r\n", "content-length: 2\r\n", "Transfer-Encoding: chunked\r\n", "A: b\nContent-Length: 2\r\n", " x: y\r\n")
		}
		request += pick("\r\n", "\r\n", "", "\r\nGET")
		if _, _, ok := plainRequest([]byte(request)); ok {
			taken++
		}
		agrees(t, []byte(request))
	}
	if taken < 100 {
		t.Errorf("only %d were plain", taken)
	}
}

func FuzzPlainRequest(f *testing.F) {
	f.Add([]byte("GET /bridge?command=time HTTP/1.1\r\nHost: a\r\nConnection: keep-alive\r\n\r\n"))
	f.Fuzz(agrees)
}
