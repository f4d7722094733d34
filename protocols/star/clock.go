package star

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"
)

// Clock is an application clock (1.3): the bridge's time, carried on by the
// local monotonic clock. It never changes; synchronise again for a new one.
type Clock struct {
	// Uncertainty bounds the error at the moment of synchronisation, however
	// the round trip divides between its two directions.
	Uncertainty time.Duration
	// RoundTrip is the shortest that was seen, among Samples.
	RoundTrip time.Duration
	Samples   int
	// Rate is broadcast seconds per local second.
	Rate float64

	anchor
	since anchor // an earlier one, against which the rate is measured
}

type anchor struct {
	local, bridge time.Time
	uncertainty   time.Duration
}

// Now returns the broadcast time.
func (c *Clock) Now() time.Time { return c.At(time.Now()) }

// At returns the broadcast time of a local instant.
func (c *Clock) At(local time.Time) time.Time {
	return c.bridge.Add(time.Duration(float64(local.Sub(c.local)) * c.Rate))
}

// Until returns how long, locally, it is until a broadcast time.
func (c *Clock) Until(t time.Time) time.Duration {
	return time.Duration(float64(t.Sub(c.Now())) / c.Rate)
}

// Offset returns the broadcast time less the system clock.
func (c *Clock) Offset() time.Duration {
	now := time.Now()
	return c.At(now).Sub(now)
}

// Sleep waits for d of broadcast time, or until ctx ends.
func (c *Clock) Sleep(ctx context.Context, d time.Duration) error {
	return sleep(ctx, time.Duration(float64(d)/c.Rate))
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// maxDrift is beyond any crystal: a rate further from 1 comes from a step.
const maxDrift = 500e-6

// measureRate takes the rate from an earlier anchor, if that is far enough back
// for the result to be better than assuming 1. It reports false after a step.
func (c *Clock) measureRate(since anchor) bool {
	elapsed := c.local.Sub(since.local).Seconds()
	drift, doubt := c.bridge.Sub(since.bridge).Seconds()-elapsed, (c.uncertainty + since.uncertainty).Seconds()
	if max(drift, -drift) > doubt+maxDrift*elapsed {
		return false
	}
	if doubt < 50e-6*elapsed {
		c.Rate = 1 + drift/elapsed
	}
	return true
}

// trip is one reading of the bridge, taken between two local instants.
type trip struct {
	sent, received, bridge time.Time
}

func (t trip) length() time.Duration { return t.received.Sub(t.sent) }

// BroadView returns the broad view of time (3.1), from two readings of the time
// port a span apart. It lags by the network's delay. The rate is taken from the
// readings only when the span is long enough to measure it to 50 ppm.
func (c *Client) BroadView(ctx context.Context, span time.Duration) (*Clock, error) {
	first, err := c.timeTrip(ctx)
	if err != nil {
		return nil, err
	}
	if err := sleep(ctx, span); err != nil {
		return nil, err
	}
	second, err := c.timeTrip(ctx)
	if err != nil {
		return nil, err
	}
	clock := &Clock{Uncertainty: second.length(), RoundTrip: min(first.length(), second.length()), Samples: 2, Rate: 1}
	clock.anchor = anchor{second.received, second.bridge, second.length()}
	clock.since = anchor{first.received, first.bridge, first.length()}
	clock.measureRate(clock.since)
	return clock, nil
}

// The draft's loop (3.2) may never end. Ours stops at either bound.
const (
	syncSamples = 32
	syncTime    = 4 * time.Second
)

// Sync returns the network-corrected clock (3.2). It takes up to 32 echoes in
// about four seconds at most, from the repeating port or else the echo port.
func (c *Client) Sync(ctx context.Context) (*Clock, error) {
	var trips []trip
	err := connect(ctx, c.RepeatingAddress, func(conn net.Conn) (err error) {
		lines := bufio.NewReaderSize(conn, 256)
		trips, err = sample(func(request string) (string, trip, error) {
			// A bridge that does not end its replies is given up quickly.
			t := trip{sent: time.Now()}
			err := conn.SetDeadline(t.sent.Add(syncTime))
			if err == nil {
				_, err = io.WriteString(conn, request)
			}
			if err != nil {
				return "", t, err
			}
			line, err := lines.ReadSlice('\n')
			t.received = time.Now()
			return string(line), t, err
		})
		return err
	})
	if err != nil {
		trips, err = sample(func(request string) (string, trip, error) { return exchange(ctx, c.EchoAddress, request) })
	}
	if err != nil {
		return nil, err
	}
	return combine(trips), nil
}

// Resync is Sync that also learns the rate, from the time since earlier clocks
// of the same bridge. previous may be nil.
func (c *Client) Resync(ctx context.Context, previous *Clock) (*Clock, error) {
	clock, err := c.Sync(ctx)
	if err == nil && previous != nil && clock.measureRate(previous.anchor) && clock.measureRate(previous.since) {
		clock.since = previous.since
	}
	return clock, err
}

func sample(echo func(request string) (string, trip, error)) ([]trip, error) {
	var trips []trip
	for began := time.Now(); len(trips) < syncSamples && time.Since(began) < syncTime; {
		blob := string(AppendTimestamp(nil, time.Now()))
		reply, t, err := echo(blob + "\r\n")
		if err != nil {
			return nil, err
		}
		if t.bridge, err = parseTimeReply(reply); errors.Is(err, ErrNoTime) {
			return nil, err
		} else if err != nil || !strings.HasPrefix(reply, blob) {
			return nil, fmt.Errorf("%.60q is not an echo with a timestamp; check the bridge's base port", reply)
		}
		trips = append(trips, t)
	}
	return trips, nil
}

// combine keeps the shortest way out and the shortest way back, which need not
// be of the same trip. The bridge read its clock after each request left and
// before each reply came, so every trip bounds the time from both sides.
func combine(trips []trip) *Clock {
	last := trips[len(trips)-1]
	earliest, latest := last.bridge, last.bridge.Add(last.length()) // the bridge's time at last.received
	clock := &Clock{RoundTrip: last.length(), Rate: 1}
	for _, t := range slices.Backward(trips) {
		low, high := t.bridge.Add(last.received.Sub(t.received)), t.bridge.Add(last.received.Sub(t.sent))
		if low.After(latest) || high.Before(earliest) {
			break // the bridge's clock was corrected since
		}
		if low.After(earliest) {
			earliest = low
		}
		if high.Before(latest) {
			latest = high
		}
		clock.RoundTrip = min(clock.RoundTrip, t.length())
		clock.Samples++
	}
	half := latest.Sub(earliest) / 2
	clock.Uncertainty = half + time.Microsecond // a timestamp's last digit
	clock.anchor = anchor{last.received, earliest.Add(half), clock.Uncertainty}
	clock.since = clock.anchor
	return clock
}
