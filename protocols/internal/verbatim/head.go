package verbatim

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/net/http/httpguts"
)

// tidyConn rewrites the head of each response into one that net/http reads.
// Radio servers send heads that players accept and it does not, such as
// SHOUTcast's "ICY 200 OK".
type tidyConn struct {
	net.Conn
	in    *bufio.Reader
	asked atomic.Bool // what comes next is a head
	head  []byte
}

func tidy(conn net.Conn) net.Conn { return &tidyConn{Conn: conn, in: bufio.NewReader(conn)} }

func (c *tidyConn) Write(p []byte) (int, error) {
	if bytes.HasPrefix(p, []byte("GET ")) {
		c.asked.Store(true)
	}
	return c.Conn.Write(p)
}

func (c *tidyConn) Read(p []byte) (int, error) {
	if len(c.head) == 0 {
		// net/http waits here from before it writes the request.
		_, err := c.in.Peek(1)
		if err != nil {
			return 0, err
		}
		if !c.asked.Swap(false) {
			return c.in.Read(p)
		}
		if c.head, err = readHead(c.in); err != nil {
			return 0, err
		}
	}
	n := copy(p, c.head)
	c.head = c.head[n:]
	return n, nil
}

var (
	statusLine = regexp.MustCompile(`(?i)^\s*(ICY|HTTP/[\d.]+)\s+(\d{3})\b`)

	errNotHTTP  = errors.New("the server's answer is neither HTTP nor ICY")
	errLongHead = fmt.Errorf("the server's headers are longer than %d KiB", maxHeader>>10)
)

// readHead reads up to the empty line, and returns the head in good form.
func readHead(in *bufio.Reader) ([]byte, error) {
	var status, fields []string
	var line []byte
	for size := 0; size < maxHeader; size++ {
		b, err := in.ReadByte()
		if err != nil {
			return nil, err
		}
		if b != '\n' {
			if b >= ' ' && b != 0x7f || b == '\t' {
				line = append(line, b)
			}
			continue
		}
		switch text := string(line); {
		case text == "" && status != nil:
			return writeHead(status[1], status[2], fields), nil
		case text == "":
		case status == nil:
			if status = statusLine.FindStringSubmatch(text); status == nil {
				return nil, errNotHTTP
			}
		default:
			fields = append(fields, text)
		}
		line = line[:0]
	}
	return nil, errLongHead
}

// writeHead leaves out the lines that are no field, and the lengths and
// codings that say nothing.
func writeHead(version, code string, fields []string) []byte {
	var out strings.Builder
	persistent, chunked, length := version == "HTTP/1.1", false, ""
	for _, field := range fields {
		name, value, found := strings.Cut(field, ":")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		switch {
		case !found || !httpguts.ValidHeaderFieldName(name):
		case strings.EqualFold(name, "Transfer-Encoding"):
			chunked = chunked || strings.EqualFold(value, "chunked")
		case strings.EqualFold(name, "Content-Length"):
			if _, err := strconv.ParseUint(value, 10, 63); err == nil {
				length = value
			}
		default:
			fmt.Fprintf(&out, "%s: %s\r\n", name, value)
		}
	}
	if chunked {
		out.WriteString("Transfer-Encoding: chunked\r\n")
	} else if length != "" {
		fmt.Fprintf(&out, "Content-Length: %s\r\n", length)
	}
	if !persistent {
		out.WriteString("Connection: close\r\n")
	}
	return fmt.Appendf(nil, "HTTP/1.1 %s\r\n%s\r\n", code, out.String())
}
