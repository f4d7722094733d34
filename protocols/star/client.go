package star

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"
)

// ErrNoTime means that the bridge closed a time port without an answer.
var ErrNoTime = errors.New("the bridge has no broadcast time yet; check its signal")

// MaxReply is the longest reply that a Client reads, in bytes.
const MaxReply = 8 << 20

// exchangeTimeout bounds each connection when the context allows longer.
const exchangeTimeout = 15 * time.Second

// Client talks to a bridge. Fill it in by hand for a bridge whose ports are not
// in the usual order.
type Client struct {
	// The four ports, each as host:port.
	TimeAddress, EchoAddress, RepeatingAddress, ProgrammeAddress string
}

// NewClient returns a client of the bridge at HOST or HOST:BASEPORT.
func NewClient(bridge string) (*Client, error) {
	address := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(bridge), "http://"), "/")
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = strings.Trim(address, "[]"), strconv.Itoa(DefaultBasePort)
	}
	base, err := strconv.Atoi(port)
	if err != nil || base < 1 || base+PortProgramme > 65535 || host == "" || strings.ContainsAny(host, "/ ") {
		return nil, fmt.Errorf("%q is not a bridge address; write HOST or HOST:BASEPORT, such as aerial.local:%d", bridge, DefaultBasePort)
	}
	at := func(offset int) string { return net.JoinHostPort(host, strconv.Itoa(base+offset)) }
	return &Client{at(PortTime), at(PortEcho), at(PortRepeating), at(PortProgramme)}, nil
}

// connect runs use on a new connection, which the end of ctx interrupts.
func connect(ctx context.Context, address string, use func(net.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, exchangeTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return fmt.Errorf("cannot reach the bridge (%w); check its address and that it is running", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if err = use(conn); err != nil && ctx.Err() != nil {
		return fmt.Errorf("no answer from %s: %w", address, ctx.Err())
	}
	return err
}

// exchange sends a request, if any, and reads to the end. It returns the reply
// with when the request left and when the reply began.
func exchange(ctx context.Context, address, request string) (reply string, t trip, err error) {
	t.sent = time.Now()
	err = connect(ctx, address, func(conn net.Conn) error {
		if request != "" {
			t.sent = time.Now()
			if _, err := io.WriteString(conn, request); err != nil {
				return err
			}
		}
		first := make([]byte, 1)
		if _, err := io.ReadFull(conn, first); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		t.received = time.Now()
		rest, err := io.ReadAll(io.LimitReader(conn, MaxReply))
		if len(rest) == MaxReply {
			return fmt.Errorf("the reply from %s is over %d bytes", address, MaxReply)
		}
		reply = string(first) + string(rest)
		return err
	})
	return reply, t, err
}

func (c *Client) timeTrip(ctx context.Context) (trip, error) {
	reply, t, err := exchange(ctx, c.TimeAddress, "")
	if err == nil {
		t.bridge, err = parseTimeReply(reply)
	}
	return t, err
}

// parseTimeReply reads the timestamp that ends the reply of any time port.
func parseTimeReply(reply string) (time.Time, error) {
	if reply = strings.TrimSpace(reply); reply == "" {
		return time.Time{}, ErrNoTime
	}
	return ParseTimestamp(reply[strings.LastIndexByte(reply, ' ')+1:])
}

// Time reads the time port once (3.1). The answer is late by the network's delay.
func (c *Client) Time(ctx context.Context) (time.Time, error) {
	t, err := c.timeTrip(ctx)
	return t.bridge, err
}

// Command sends any command to the programme port (4). A reply with the status
// ERROR is returned as an *Error.
func (c *Client) Command(ctx context.Context, command, argument string) (Reply, error) {
	request := strings.TrimSpace(command + " " + argument)
	if strings.ContainsAny(request, "\r\n") {
		return Reply{}, errors.New("a command and its argument must be one line")
	}
	text, _, err := exchange(ctx, c.ProgrammeAddress, request+"\r\n")
	if err != nil {
		return Reply{}, err
	}
	return ParseReply(text)
}

// Services lists the service ids (4.4).
func (c *Client) Services(ctx context.Context) ([]int, error) {
	return ask[[]int](ctx, c, "services", "")
}

// Channels lists the channel names (4.5).
func (c *Client) Channels(ctx context.Context) ([]string, error) {
	return ask[[]string](ctx, c, "channels", "")
}

// Summary returns what is on air, by channel name and by service id (4.3).
func (c *Client) Summary(ctx context.Context) (map[string]OnAir, error) {
	return ask[map[string]OnAir](ctx, c, "summary", "")
}

// Channel returns now and next for a channel name (4.6).
func (c *Client) Channel(ctx context.Context, name string) (Channel, error) {
	w, err := ask[wireChannel](ctx, c, "channel", name)
	return w.channel(), err
}

// Service returns now and next for a service id (4.7).
func (c *Client) Service(ctx context.Context, id int) (Channel, error) {
	w, err := ask[wireChannel](ctx, c, "service", strconv.Itoa(id))
	return w.channel(), err
}
