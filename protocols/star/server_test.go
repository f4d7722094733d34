package star

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// fixed is a bridge with a given time; none if now is nil.
type fixed struct {
	now   func() time.Time
	guide Guide
}

func (f *fixed) Now() (time.Time, bool) {
	if f.now == nil {
		return time.Time{}, false
	}
	return f.now(), true
}
func (f *fixed) Local(t time.Time) (time.Time, bool) { return t.UTC(), false }
func (f *fixed) Guide() *Guide                       { return &f.guide }

func testBridge() *fixed {
	start := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	return &fixed{now: func() time.Time { return time.Unix(1278346870, 250e6) }, guide: Guide{[]Channel{
		{Name: "télé 5", Service: 5, TransportStream: 9, Changed: start.Add(1500 * time.Millisecond),
			Now: &Event{Name: "<b>\"News\"\n", Description: `a\b`, Start: start, Duration: 3725 * time.Second}},
		{Name: "silent", Service: 6},
	}}}
}

// serve runs the four ports on loopback until the test ends.
func serve(t *testing.T, b Bridge, o Options) (*Server, *Client) {
	t.Helper()
	s := NewServer(b, o)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	start := func(port func(context.Context, net.Listener) error) string {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		running.Go(func() {
			if err := port(t.Context(), l); err != nil {
				t.Error(err)
			}
		})
		return l.Addr().String()
	}
	return s, &Client{start(s.ServeTime), start(s.ServeEcho), start(s.ServeRepeating), start(s.ServeProgramme)}
}

func dial(t *testing.T, address, send string) *net.TCPConn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(conn, send); err != nil {
		t.Fatal(err)
	}
	return conn.(*net.TCPConn)
}

func readToClose(t *testing.T, conn net.Conn) string {
	t.Helper()
	reply, err := io.ReadAll(conn)
	if err != nil {
		t.Fatalf("after %q: %v", reply, err)
	}
	return string(reply)
}

func TestRequestsAndReplies(t *testing.T) {
	_, c := serve(t, testBridge(), Options{})
	long := strings.Repeat("x", 200_000)
	for _, x := range []struct{ port, send, want string }{
		{c.TimeAddress, "", `^1278346870\.25$`},
		{c.TimeAddress, "unasked\r\n", `^1278346870\.25$`},
		{c.EchoAddress, "12.5\r\n", `^12\.5 1278346870\.25$`},
		{c.EchoAddress, "Any Blob\n\r\n", `^Any Blob 1278346870\.25$`},
		{c.EchoAddress, long, `^ERROR TIME {"error": ".*2048 bytes"}$`},
		{c.RepeatingAddress, "1.0\r\n\r\n2.0\n" + long, "^1.0 1278346870.25\r\n2.0 1278346870.25\r\nERROR TIME .*\r\n$"},
		{c.ProgrammeAddress, "TIME \r\n\r\n", `^OK TIME {"elemental": \[2010, 7, 5, 16, 21, 10, 0, 186, 0\], "textual": "Mon Jul  5 16:21:10 2010", "time": 1278346870\.25}$`},
		{c.ProgrammeAddress, "Channel TÉLÉ 5\n", `^OK CHANNEL {"channel": "télé 5", "info": {"NEXT": null, "changed": 1893553446\.5, "NOW": `},
		{c.ProgrammeAddress, "channel silent\r\n", `^OK CHANNEL {"channel": "silent", "info": {"NEXT": null, "changed": 0.0, "NOW": null}}`},
		{c.ProgrammeAddress, "channel nope\r\n", `^ERROR CHANNEL {"error": "no channel \\"nope\\"`},
		{c.ProgrammeAddress, "service five\r\n", `^ERROR CHANNEL {"error": "service needs a number`},
		{c.ProgrammeAddress, "echotime\r\n", `^ERROR TIME `},
		{c.ProgrammeAddress, "dance now\r\n", `^ERROR DANCE {"error": "unknown command`},
		{c.ProgrammeAddress, "\xff{\r\n", `^ERROR UNKNOWN {"error": "unknown command`},
		{c.ProgrammeAddress, long, `^ERROR UNKNOWN {"error": "the request is too long`},
	} {
		if got := readToClose(t, dial(t, x.port, x.send)); !regexp.MustCompile(x.want).MatchString(got) {
			t.Errorf("%.30q: got %q, want %s", x.send, got, x.want)
		}
	}
	unended := dial(t, c.ProgrammeAddress, "services")
	if err := unended.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	if got := readToClose(t, unended); got != "OK SERVICES [5, 6]" {
		t.Errorf("a request ended by closing: %q", got)
	}
}

func TestNoTimeIsNeverTheSystemClock(t *testing.T) {
	_, c := serve(t, &fixed{}, Options{})
	for _, port := range []string{c.TimeAddress, c.EchoAddress, c.RepeatingAddress} {
		if got := readToClose(t, dial(t, port, "1.0\r\n")); got != "" {
			t.Errorf("answered %q", got)
		}
	}
	var refusal *Error
	if _, err := c.Command(t.Context(), "time", ""); !errors.As(err, &refusal) || refusal.Tag != "TIME" {
		t.Errorf("time: %v", err)
	}
	if _, err := c.Sync(t.Context()); !errors.Is(err, ErrNoTime) {
		t.Errorf("Sync: %v", err)
	}
}

func TestIdleClientsAreClosed(t *testing.T) {
	_, c := serve(t, testBridge(), Options{RequestTimeout: 200 * time.Millisecond, IdleTimeout: 200 * time.Millisecond})
	echo, repeating, programme := dial(t, c.EchoAddress, ""), dial(t, c.RepeatingAddress, "1.0"), dial(t, c.ProgrammeAddress, "summ")
	if got := readToClose(t, echo) + readToClose(t, repeating) + readToClose(t, programme); !strings.HasPrefix(got, `ERROR UNKNOWN {"error": "no request within`) {
		t.Errorf("got %q", got)
	}
}

func TestPastTheLimitNewClientsAreRefusedAndOldOnesKept(t *testing.T) {
	s, c := serve(t, testBridge(), Options{MaxRepeating: 3})
	var kept []*net.TCPConn
	echoes := func() {
		for _, conn := range kept {
			if _, err := io.WriteString(conn, "1.0\r\n"); err != nil {
				t.Fatal(err)
			}
			if line, err := bufio.NewReader(conn).ReadString('\n'); line != "1.0 1278346870.25\r\n" {
				t.Fatalf("%q, %v", line, err)
			}
		}
	}
	for range 3 {
		kept = append(kept, dial(t, c.RepeatingAddress, ""))
	}
	echoes()
	if got := readToClose(t, dial(t, c.RepeatingAddress, "")); got != "" || s.Stats().Refused != 1 {
		t.Errorf("the fourth got %q; %+v", got, s.Stats())
	}
	echoes()
	if clock, err := c.Sync(t.Context()); err != nil || clock.Now().Year() != 2010 {
		t.Errorf("Sync did not fall back to the echo port: %v", err)
	}
}

func TestHTTPForms(t *testing.T) {
	s := NewServer(testBridge(), Options{})
	for _, x := range []struct {
		target string
		status int
		want   string
	}{
		{"/bridge?command=services", 200, `[5, 6]`},
		{"/dvb-bridge?command=services", 200, `["OK", "SERVICES", [5, 6]]`},
		{"/bridge?command=channel&args=T%C3%89L%C3%89+5", 200, `{"channel": "télé 5"`},
		{"/bridge?command=service&args=7", 404, `{"error": "no service`},
		{"/dvb-bridge?command=service&args=7", 200, `["ERROR", "CHANNEL", {"error": "no service`},
		{"/bridge", 400, `{"error": "unknown command`},
		{"/bridge?command=%zz", 400, `{"error": "the query`},
		{"/bridge?command=echotime&args=" + strings.Repeat("1", 3000), 414, `{"error": "the request is too long`},
	} {
		w := httptest.NewRecorder()
		s.ServeHTTP(w, httptest.NewRequest(http.MethodGet, x.target, nil))
		h := w.Header()
		if w.Code != x.status || !strings.HasPrefix(w.Body.String(), x.want) || !json.Valid(w.Body.Bytes()) ||
			h.Get("Content-Type") != "application/json" || h.Get("Access-Control-Allow-Origin") != "*" || h.Get("Cache-Control") != "no-store" {
			t.Errorf("%.50s: %d %s %v", x.target, w.Code, w.Body, h)
		}
	}
}

// checkReply checks that any request gets a RESPONSE of the draft's grammar.
func checkReply(t *testing.T, request string) {
	t.Helper()
	s := NewServer(testBridge(), Options{})
	command, argument, _ := strings.Cut(request, " ")
	line := string(s.execute(command, argument).line())
	fields := strings.SplitN(line, " ", 3)
	_, body := s.HTTPReply("/dvb-bridge", request)
	if !slices.Contains([]string{"OK", "ERROR"}, fields[0]) || fields[1] == "" || strings.Trim(fields[1], "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" ||
		!json.Valid([]byte(fields[2])) || strings.ContainsAny(line, "<\r\n") || !json.Valid(body) {
		t.Fatalf("%q: %q and %q", request, line, body)
	}
}

func TestAnyRequestGetsAWellFormedReply(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	words := []string{"time", "echotime ", "summary", "channel ", "service ", "télé 5", "5", " ", "\"", "\\", "<", "\xff", "\x00", "command=", "&args=", "%"}
	for range 2000 {
		request := ""
		for range rng.IntN(5) {
			request += words[rng.IntN(len(words))]
		}
		checkReply(t, request)
	}
}

func FuzzRequest(f *testing.F) {
	f.Add("channel télé 5")
	f.Add("command=echotime&args=1.0")
	f.Fuzz(checkReply)
}

func TestAPostIsAnsweredAsAGet(t *testing.T) {
	s := NewServer(testBridge(), Options{})
	ask := func(method, path string) *httptest.ResponseRecorder {
		w := httptest.NewRecorder()
		s.ServeHTTP(w, httptest.NewRequest(method, path+"?command=summary", nil))
		return w
	}
	for _, path := range []string{"/bridge", "/dvb-bridge"} {
		if get, post := ask(http.MethodGet, path), ask(http.MethodPost, path); post.Code != http.StatusOK || post.Body.String() != get.Body.String() {
			t.Errorf("POST %s: %d %s, but GET: %s", path, post.Code, post.Body, get.Body)
		}
		if put := ask(http.MethodPut, path); put.Code != http.StatusMethodNotAllowed {
			t.Errorf("PUT %s: %d", path, put.Code)
		}
	}
}
