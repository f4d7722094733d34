package monitor

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/relay"
)

const (
	// drainTime is how long the end of a live stream is given to reach the hub.
	drainTime = 3 * time.Second
	// liveStall ends a connection that has stopped taking the stream.
	liveStall = 20 * time.Second
)

// goLive serves a job's stream on the box and relays it to the hub. It returns
// the recorder's outlet, and a function to call when the job is over.
func (s *Site) goLive(ctx context.Context, j *job) (publish func(extension.Format, []byte), end func()) {
	channel := &relay.Channel{}
	ctx, cancel := context.WithCancel(ctx)
	var relaying sync.WaitGroup
	var begin sync.Once
	publish = func(format extension.Format, data []byte) {
		channel.Publish(format.MediaType(), data)
		begin.Do(func() { relaying.Go(func() { s.relay(ctx, j, channel) }) })
	}
	return publish, func() {
		channel.Close()
		defer time.AfterFunc(drainTime, cancel).Stop()
		relaying.Wait()
		cancel()
	}
}

// relay keeps the stream going to the hub until it ends. If the hub cannot take
// it, STREAM names the box's own address instead.
func (s *Site) relay(ctx context.Context, j *job, channel *relay.Channel) {
	number := strconv.FormatInt(j.Number, 10)
	for failures := 1; ; failures++ {
		s.mu.Lock()
		c := s.config()
		url := "http://" + net.JoinHostPort(s.link.address, strconv.Itoa(s.Port)) + "/monitor/live/" + number
		relayed := s.link.welcome != nil && c.resolve(s.link.welcome.Live+number) != nil
		if relayed {
			url = c.resolve(s.link.welcome.Live + number).String()
		}
		if j.live = channel; j.stream != url && (relayed || s.link.address != "") {
			j.stream = url
			supervise.Nudge(s.checkNow)
		}
		s.mu.Unlock()
		if relayed {
			// Only the first connection is sent the backlog: listeners would hear it twice.
			err := c.push(ctx, url, channel, failures == 1)
			if err == nil || ctx.Err() != nil {
				return
			}
			s.Log.Warn("the live stream to the hub broke off", "job", j.Number, "error", err)
		}
		if channel.Closed() || !supervise.Sleep(ctx, supervise.BackOff(failures, time.Second, 2*time.Second), nil) {
			return
		}
	}
}

// push sends the stream as the body of one request.
func (c *contact) push(ctx context.Context, url string, channel *relay.Channel, backlog bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer context.AfterFunc(c.current, cancel)()
	queue, leave := channel.Listen(backlog)
	defer leave()
	body, feed := io.Pipe()
	var feeding sync.WaitGroup
	defer feeding.Wait()
	defer body.Close()
	defer cancel()
	feeding.Go(func() {
		for {
			chunk, err := queue.Next(ctx)
			if err == nil {
				stalled := time.AfterFunc(liveStall, cancel)
				_, err = feed.Write(chunk.Data)
				stalled.Stop()
			}
			if err != nil {
				feed.CloseWithError(err) // io.EOF ends the body in good order
				return
			}
		}
	})
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, body)
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", channel.MediaType())
	resp, err := c.client.HTTP.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return refusal(resp)
	}
	if !channel.Closed() {
		return fmt.Errorf("the hub ended it with status %d", resp.StatusCode)
	}
	return nil
}
