package bridge

import (
	"bytes"
	"net"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/protocols/star"
)

// Express answers plain requests for /bridge and /dvb-bridge before an
// http.Server sees them. Every second screen in a room polls these, and
// net/http spends more on each request than the kernel does. At the first
// request of any other kind the connection goes to the http.Server for good,
// which must serve those two paths as well.
type Express struct {
	net.Listener
	Server *star.Server
	// ReadHeaderTimeout and IdleTimeout are those of the http.Server.
	ReadHeaderTimeout, IdleTimeout time.Duration
	// MaxClients bounds the open connections. Further ones are closed at once.
	MaxClients int64

	clients atomic.Int64
}

// Accept implements net.Listener.
func (e *Express) Accept() (net.Conn, error) {
	for {
		conn, err := e.Listener.Accept()
		if err != nil {
			return nil, err
		}
		c := &expressConn{Conn: conn, express: e}
		if e.clients.Add(1) <= e.MaxClients {
			return c, nil
		}
		c.Close()
	}
}

type expressConn struct {
	net.Conn
	express *Express
	passed  bool
	closed  atomic.Bool
}

func (c *expressConn) Close() error {
	if !c.closed.Swap(true) {
		c.express.clients.Add(-1)
	}
	return c.Conn.Close()
}

// CloseWrite lets the http.Server refuse an upload without resetting the
// connection, which could lose its answer.
func (c *expressConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}

// Read does the work inside the http.Server's first read of the connection.
func (c *expressConn) Read(p []byte) (int, error) {
	if c.passed {
		return c.Conn.Read(p)
	}
	c.passed = true
	var header, out []byte
	var renewed time.Time
	for {
		n, err := c.Conn.Read(p)
		path, query, ok := plainRequest(p[:n])
		now := time.Now()
		if err == nil && !ok && header != nil {
			err = c.SetWriteDeadline(time.Time{})
			_ = c.SetReadDeadline(now.Add(c.express.ReadHeaderTimeout)) // it fails only if the other did
		}
		if err != nil || !ok {
			return n, err
		}
		if now.Sub(renewed) >= time.Second {
			if err := c.SetDeadline(now.Add(c.express.IdleTimeout)); err != nil {
				return 0, err
			}
			header, renewed = replyHeader(now), now
		}
		status, body := c.express.Server.HTTPReply(path, query)
		out = strconv.AppendInt(append(out[:0], "HTTP/1.1 "...), int64(status), 10)
		out = append(append(append(out, ' '), http.StatusText(status)...), header...)
		out = append(append(strconv.AppendInt(out, int64(len(body)), 10), "\r\n\r\n"...), body...)
		if _, err := c.Write(out); err != nil {
			return 0, err
		}
	}
}

// replyHeader is what lies between the status and the value of Content-Length.
func replyHeader(now time.Time) []byte {
	h, text := star.HTTPHeader(), bytes.NewBufferString("\r\n")
	h.Set("Date", now.UTC().Format(http.TimeFormat))
	_ = h.Write(text) // a Buffer never fails
	return append(text.Bytes(), "Content-Length: "...)
}

// plainRequest reports whether b is exactly one HTTP/1.1 GET of a bridge path,
// with no body, on a connection that stays open.
func plainRequest(b []byte) (path, query string, ok bool) {
	line, b, _ := bytes.Cut(b, []byte("\r\n"))
	target, ok := bytes.CutSuffix(line, []byte(" HTTP/1.1"))
	start, rawQuery, _ := bytes.Cut(target, []byte("?"))
	switch string(start) {
	case "GET /bridge":
		path = "/bridge"
	case "GET /dvb-bridge":
		path = "/dvb-bridge"
	}
	if !ok || path == "" || bytes.ContainsFunc(rawQuery, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", "", false
	}
	for {
		if line, b, ok = bytes.Cut(b, []byte("\r\n")); !ok || len(line) == 0 {
			return path, string(rawQuery), ok && len(b) == 0
		}
		if !plainField(line) {
			return "", "", false
		}
	}
}

func plainField(line []byte) bool {
	name, value, ok := bytes.Cut(line, []byte(":"))
	if !ok || bytes.ContainsAny(name, " \t") || bytes.IndexByte(line, '\n') >= 0 {
		return false
	}
	for _, special := range [...]string{"Content-Length", "Transfer-Encoding", "Expect", "Upgrade", "Connection"} {
		if bytes.EqualFold(name, []byte(special)) {
			return special == "Connection" && bytes.EqualFold(bytes.TrimSpace(value), []byte("keep-alive"))
		}
	}
	return true
}
