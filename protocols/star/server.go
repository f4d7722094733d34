package star

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Bridge is what a Server tells its clients. Its methods are called for every
// request, from many goroutines.
type Bridge interface {
	// Now returns the broadcast time, and false while there is none.
	Now() (time.Time, bool)
	// Local returns t in the local zone, and whether that is summer time.
	Local(t time.Time) (local time.Time, summer bool)
	// Guide returns the channels. Replies are encoded again only when the
	// pointer changes, so a Guide must not be changed once returned.
	Guide() *Guide
}

// Finder is a Bridge that knows its channels by other names too, or needs to
// know which are asked for.
type Finder interface {
	// Find returns the service id for the argument of the command channel or service.
	Find(argument string) (service int, found bool)
}

// Guide is every channel of a bridge at one moment.
type Guide struct {
	Channels []Channel
}

// MaxLine is the longest request, in bytes.
const MaxLine = 2048

// Options sets a Server's limits. Zero values mean the defaults.
type Options struct {
	// MaxRepeating is how many clients the repeating echo port keeps (16,384),
	// and MaxWaiting how many each other port serves at once (2,048). Further
	// ones are closed at once.
	MaxRepeating, MaxWaiting int
	// RequestTimeout is the time allowed to send a request and take its reply
	// (10 s), and IdleTimeout that between requests on the repeating port (2 min).
	RequestTimeout, IdleTimeout time.Duration
}

// Server is a broadcast bridge: four TCP ports, and an http.Handler.
type Server struct {
	bridge Bridge
	opts   Options
	cache  atomic.Pointer[listings]

	clients, requests, refused atomic.Int64
}

// NewServer returns a server of b.
func NewServer(b Bridge, o Options) *Server {
	return &Server{bridge: b, opts: Options{
		MaxRepeating: cmp.Or(o.MaxRepeating, 16384), MaxWaiting: cmp.Or(o.MaxWaiting, 2048),
		RequestTimeout: cmp.Or(o.RequestTimeout, 10*time.Second), IdleTimeout: cmp.Or(o.IdleTimeout, 2*time.Minute),
	}}
}

// Stats counts a Server's work.
type Stats struct {
	// Clients is the TCP connections open now.
	Clients int64
	// Requests includes those over HTTP. Refused is connections past a limit.
	Requests, Refused int64
}

// Stats returns the counts so far.
func (s *Server) Stats() Stats {
	return Stats{Clients: s.clients.Load(), Requests: s.requests.Load(), Refused: s.refused.Load()}
}

// ServeTime answers as the broadcast time server port (3.1). Like the other
// Serve methods it returns when ctx ends, having closed l and every client.
func (s *Server) ServeTime(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.opts.MaxWaiting, func(c *session) {
		if now, ok := s.bridge.Now(); ok {
			s.requests.Add(1)
			c.send(AppendTimestamp(nil, now))
		}
	})
}

// ServeEcho answers as the echo port (3.2).
func (s *Server) ServeEcho(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.opts.MaxWaiting, func(c *session) { s.echo(c, s.opts.RequestTimeout, "") })
}

// ServeRepeating answers as the repeating echo port (1.3). Each reply ends in CRLF.
func (s *Server) ServeRepeating(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.opts.MaxRepeating, func(c *session) {
		for s.echo(c, s.opts.IdleTimeout, "\r\n") {
		}
	})
}

// ServeProgramme answers the commands of section 4.
func (s *Server) ServeProgramme(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.opts.MaxWaiting, func(c *session) {
		line, err := c.line(s.opts.RequestTimeout)
		switch {
		case err == nil:
			s.requests.Add(1)
			command, argument, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
			c.send(s.execute(command, argument).line())
		case errors.Is(err, errTooLong):
			c.send(tooLong("UNKNOWN").line())
		case errors.Is(err, os.ErrDeadlineExceeded):
			c.send(failure(http.StatusRequestTimeout, "UNKNOWN", "no request within %s; end it with CRLF", s.opts.RequestTimeout).line())
		}
	})
}

var errTooLong = errors.New("line too long")

func tooLong(tag string) reply {
	return failure(http.StatusRequestURITooLong, tag, "the request is too long; the limit is %d bytes", MaxLine)
}

// echo answers one request, and reports whether another may follow.
func (s *Server) echo(c *session, wait time.Duration, ending string) bool {
	if _, ok := s.bridge.Now(); !ok {
		return false
	}
	line, err := c.line(wait)
	if errors.Is(err, errTooLong) {
		c.send(append(tooLong("TIME").line(), ending...))
	}
	if err != nil {
		return false
	}
	if len(line) == 0 && ending != "" {
		return true // the blank line that some clients add
	}
	now, ok := s.bridge.Now()
	s.requests.Add(1)
	return ok && c.send(append(AppendTimestamp(append(slices.Clip(line), ' '), now), ending...))
}

func (s *Server) serve(ctx context.Context, l net.Listener, limit int, handle func(*session)) error {
	var clients sync.WaitGroup
	defer clients.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { l.Close() })
	var open atomic.Int64
	for {
		conn, err := l.Accept()
		switch {
		case err == nil && open.Load() < int64(limit):
			open.Add(1)
			s.clients.Add(1)
			clients.Go(func() {
				stop := context.AfterFunc(ctx, func() { conn.Close() })
				c := session{conn: conn, timeout: s.opts.RequestTimeout}
				handle(&c)
				c.close()
				stop()
				open.Add(-1)
				s.clients.Add(-1)
			})
		case err == nil:
			s.refused.Add(1)
			conn.Close()
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // out of descriptors, most likely, which passes
			time.Sleep(20 * time.Millisecond)
		}
	}
}

// session is one client's connection. Its buffer starts small, as there may be
// thousands.
type session struct {
	conn    net.Conn
	timeout time.Duration
	buf     []byte
	used    int // bytes of buf that the last line took
}

// line returns the next request without its ending. One that the client ends
// by closing its side counts too.
func (c *session) line(wait time.Duration) ([]byte, error) {
	c.buf, c.used = c.buf[:copy(c.buf, c.buf[c.used:])], 0
	err := c.conn.SetReadDeadline(time.Now().Add(wait))
	for {
		end := bytes.IndexByte(c.buf, '\n')
		if end < 0 && errors.Is(err, io.EOF) && len(c.buf) > 0 {
			end = len(c.buf)
		}
		if end >= 0 {
			c.used = min(end+1, len(c.buf))
			if line := bytes.TrimSuffix(c.buf[:end], []byte("\r")); len(line) <= MaxLine {
				return line, nil
			}
		}
		if end >= 0 || len(c.buf) > MaxLine+1 {
			return nil, errTooLong
		}
		if err != nil {
			return nil, err
		}
		c.buf = slices.Grow(c.buf, 64)
		var n int
		n, err = c.conn.Read(c.buf[len(c.buf):cap(c.buf)])
		c.buf = c.buf[:len(c.buf)+n]
	}
}

func (c *session) send(b []byte) bool {
	if c.conn.SetWriteDeadline(time.Now().Add(c.timeout)) != nil {
		return false
	}
	_, err := c.conn.Write(b)
	return err == nil
}

// close ends our side and reads on briefly. Closing with input unread would
// reset the connection, and the client could lose the reply.
func (c *session) close() {
	defer c.conn.Close()
	half, ok := c.conn.(interface{ CloseWrite() error })
	if ok && half.CloseWrite() == nil && c.conn.SetReadDeadline(time.Now().Add(2*time.Second)) == nil {
		_, _ = io.CopyN(io.Discard, c.conn, 16<<20) // any outcome means that we are done
	}
}
