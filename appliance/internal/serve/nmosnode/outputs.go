package nmosnode

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/rtpout"
	"github.com/aerialbox/aerial/protocols/nmos"
)

const (
	// retryInterval is how often a sender without its station asks for it again.
	// Where asking costs another's server a request, it doubles up to longestRetry.
	retryInterval = time.Second
	longestRetry  = time.Minute
	// sliceTime is how much sound is handed to a sender at once.
	sliceTime = 10 * time.Millisecond
	// A download is sent one part in haste faster than real time, so that it never piles up.
	haste = 500
	// silence is how long a sender may have no media before that is reported.
	silence = 2 * time.Second
)

// outputs is the node's nmos.Transmitter: it joins stations to RTP senders.
type outputs struct {
	catalogue *station.Catalogue
	log       *slog.Logger
	relays    sync.WaitGroup

	mu      sync.Mutex
	running map[string]*output // by station id
}

type output struct {
	rtp  *rtpout.Sender
	stop context.CancelFunc
	due  time.Time // of the next sound; only spread uses it

	mu      sync.Mutex
	heard   time.Time
	problem string
}

func newOutputs(catalogue *station.Catalogue, log *slog.Logger) *outputs {
	return &outputs{catalogue: catalogue, log: log, running: map[string]*output{}}
}

// Start keeps the tuner of a feed that is being sent already, so that a new
// destination costs no retuning.
func (o *outputs) Start(feed nmos.Feed, t nmos.Transport) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if out, ok := o.running[feed.Key]; ok {
		return out.rtp.Redirect(rtpout.Route(t))
	}
	rtp, err := rtpout.New(rtpout.Options{Route: rtpout.Route(t), PayloadType: feed.Format.PayloadType()})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	out := &output{rtp: rtp, stop: stop}
	o.running[feed.Key] = out
	o.relays.Go(func() { o.keepRelaying(ctx, feed, out) })
	return nil
}

// Stop closes the socket at once; the tuner is freed a moment later.
func (o *outputs) Stop(feed nmos.Feed) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if out, ok := o.running[feed.Key]; ok {
		delete(o.running, feed.Key)
		out.stop()
		_ = out.rtp.Close()
	}
}

// wait returns when every stopped output has freed its tuner.
func (o *outputs) wait() { o.relays.Wait() }

// keepRelaying outlasts a busy, unplugged or pre-empted tuner: under IS-05 a
// sender stays enabled through faults that can pass.
func (o *outputs) keepRelaying(ctx context.Context, feed nmos.Feed, out *output) {
	for failures := 1; ; failures++ {
		began := time.Now()
		err := supervise.Call(o.log, func() error { return o.relay(ctx, feed, out) })
		if ctx.Err() != nil {
			return
		}
		news := out.fail(err)
		if s, known := o.catalogue.Find(station.Request{Station: feed.Key}); !known || s.NeedsTuner() || time.Since(began) > longestRetry {
			failures = 1
		}
		if !supervise.Sleep(ctx, supervise.BackOff(failures, retryInterval, longestRetry), nil) {
			return // at shutdown the receivers may go first, which is worth no warning
		}
		if news {
			o.log.Warn("a sender is waiting for its station", "sender", feed.Label, "err", err)
		}
	}
}

func (o *outputs) relay(ctx context.Context, feed nmos.Feed, out *output) error {
	opened, err := o.catalogue.Open(ctx, station.Request{Station: feed.Key, Relay: true, Decoded: feed.Format == nmos.L24, Events: true, Priority: station.Operator, Holder: "NMOS sender " + feed.Label})
	if err != nil {
		return err
	}
	stream := opened.Stream
	if feed.Format == nmos.L24 {
		stream = sound.Decoded(stream)
	}
	defer stream.Close()
	for first := true; ; first = false {
		chunk, err := stream.Next(ctx)
		if err != nil {
			return err
		}
		paused := out.hear()
		switch format := stream.Format(); {
		case format == media.PCM && feed.Format == nmos.L24 && opened.Station.NeedsTuner():
			out.rtp.WritePCM(chunk.Data, chunk.At, chunk.Gap || first || paused)
		case format == media.PCM && feed.Format == nmos.L24:
			chunk.Gap = chunk.Gap || first || paused
			out.spread(ctx, chunk)
		case format == media.TransportStream && feed.Format == nmos.MP2T:
			out.rtp.WriteTS(chunk.Data, chunk.At)
		default:
			return fmt.Errorf("the station comes as %s, which cannot be sent as %s", format, feed.Format)
		}
	}
}

// spread writes PCM over its own length, after what came before. A download
// comes in lumps that are too long for the sender's smoothing.
func (out *output) spread(ctx context.Context, chunk media.Chunk) {
	const sliceBytes = int(media.SampleRate * media.FrameSize * sliceTime / time.Second)
	if chunk.At.After(out.due) {
		out.due = chunk.At
	}
	for pcm := range slices.Chunk(chunk.Data, sliceBytes) {
		supervise.Sleep(ctx, time.Until(out.due), nil)
		out.rtp.WritePCM(pcm, out.due, chunk.Gap)
		length := sliceTime * time.Duration(len(pcm)) / time.Duration(sliceBytes)
		out.due, chunk.Gap = out.due.Add(length-length/haste), false
	}
}

// hear notes that media has come, and reports whether that ends a silence.
func (out *output) hear() bool {
	out.mu.Lock()
	defer out.mu.Unlock()
	paused := time.Since(out.heard) > silence
	out.heard, out.problem = time.Now(), ""
	return paused
}

// fail notes a problem, and reports whether it is news.
func (out *output) fail(err error) bool {
	out.mu.Lock()
	defer out.mu.Unlock()
	news := out.problem != err.Error()
	out.problem = err.Error()
	return news
}

// status returns a feed's counts and, unless its media is flowing, why not.
func (o *outputs) status(key string) (rtpout.Stats, string) {
	o.mu.Lock()
	out, ok := o.running[key]
	o.mu.Unlock()
	if !ok {
		return rtpout.Stats{}, "stopped"
	}
	stats := out.rtp.Stats()
	out.mu.Lock()
	defer out.mu.Unlock()
	switch {
	case out.problem != "":
		return stats, out.problem
	case time.Since(out.heard) > silence:
		return stats, "nothing is coming from the station"
	case stats.Err != nil:
		return stats, stats.Err.Error()
	}
	return stats, ""
}
