package star

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// The draft has no way to wait for a change. A bridge may add one, at
// /bridge/events?channel=NAME: server-sent events (WHATWG HTML, 9.2) whose data
// is the JSON of the reply to the command channel.
const (
	// EventsType is the media type of that stream.
	EventsType = "text/event-stream"
	// Heartbeat is the longest time between its events: without news, the last is repeated.
	Heartbeat = 5 * time.Second

	maxEvent = 1 << 20
)

// ErrNoEvents means that a bridge does not push changes, or not now: poll it.
var ErrNoEvents = errors.New("the bridge gives no stream of programme changes")

// Event returns the server-sent event that tells of a channel, given by name or
// service id. Its data is an object with "error" if there is nothing to tell.
func (s *Server) Event(channel string) []byte {
	r := s.execute("channel", channel)
	if _, err := strconv.Atoi(strings.TrimSpace(channel)); err == nil && r.status == http.StatusNotFound {
		r = s.execute("service", channel)
	}
	return fmt.Appendf(nil, "data: %s\n\n", r.json)
}

// Follow calls tell with each event that a bridge, at a URL such as
// http://aerial.local:8082/bridge, pushes about a channel. A refusal is told as
// an *Error. It returns why the stream has ended or fallen silent.
func Follow(ctx context.Context, bridge, channel string, tell func(Channel, error)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silent := time.AfterFunc(3*Heartbeat, cancel)
	defer silent.Stop()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, bridge+"/events?channel="+url.QueryEscape(channel), nil)
	if err != nil {
		return err
	}
	// Like the other ports, it is reached with no proxy and no redirect.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK || !strings.HasPrefix(response.Header.Get("Content-Type"), EventsType) {
		return ErrNoEvents
	}
	return readEvents(response.Body, func(c Channel, err error) {
		silent.Reset(3 * Heartbeat)
		tell(c, err)
	})
}

// readEvents takes each data line for a whole event, as a bridge writes them.
func readEvents(r io.Reader, tell func(Channel, error)) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxEvent)
	for lines.Scan() {
		data, ok := strings.CutPrefix(lines.Text(), "data:")
		if !ok {
			continue
		}
		var event struct {
			wireChannel
			Error string
		}
		if err := json.Unmarshal([]byte(data), &event); err != nil {
			return fmt.Errorf("reading a pushed event: %w", err)
		}
		if event.Error != "" {
			tell(Channel{}, &Error{Tag: "CHANNEL", Message: event.Error})
		} else {
			tell(event.channel(), nil)
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return io.EOF
}
