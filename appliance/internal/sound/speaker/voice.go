package speaker

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"sync/atomic"
	"time"
)

// errHeard ends a voice whose last frame has left the loudspeaker.
var errHeard = errors.New("played to the end")

// readAhead is how many periods of a stream wait for the mixer.
const readAhead = 20

// voice is one stream on its way from the caller of Play to the mixer.
type voice struct {
	volume *Volume
	chunks chan []byte // whole frames; closed at the end of the stream
	filled atomic.Bool // the whole stream has been read
	done   <-chan struct{}
	stop   context.CancelCauseFunc

	// The rest belongs to the mixer.
	start   time.Time // zero once the voice has begun
	flowing bool      // false while it gathers sound; see ready
	since   time.Time // when it began to gather
	gain    float32
	pending []byte
	heardAt time.Time // when the last frame will have been heard
}

func newVoice(volume *Volume, start time.Time, done <-chan struct{}, stop context.CancelCauseFunc) *voice {
	return &voice{
		volume: volume, gain: float32(volume.Gain()), start: start,
		chunks: make(chan []byte, readAhead), done: done, stop: stop,
	}
}

func (v *voice) over() bool {
	select {
	case <-v.done:
		return true
	default:
		return false
	}
}

// fill feeds the mixer from pcm until either of them ends.
func (v *voice) fill(pcm io.Reader) error {
	defer v.filled.Store(true)
	defer close(v.chunks)
	for !v.over() {
		chunk := make([]byte, periodFrames*FrameBytes)
		var n int
		var err error
		for n < len(chunk) && err == nil {
			var m int
			m, err = pcm.Read(chunk[n:])
			n += m
		}
		select {
		case v.chunks <- chunk[:n-n%FrameBytes]:
		case <-v.done:
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addTo adds the voice's share to a period that will be heard from at.
func (v *voice) addTo(sum []float32, now, at time.Time) {
	if !v.heardAt.IsZero() {
		if !now.Before(v.heardAt) {
			v.stop(errHeard)
		}
		return
	}
	if !v.ready(now) {
		return
	}
	if !v.start.IsZero() {
		wait := v.start.Sub(at)
		if wait >= period {
			return
		}
		frames := (max(wait, 0)*Rate + time.Second - 1) / time.Second
		sum, v.start = sum[2*frames:], time.Time{}
	}
	target := float32(v.volume.Gain())
	step := (target - v.gain) / periodFrames
	for i := 0; i < len(sum) && v.refill(at); i += 2 {
		v.gain += step
		sum[i] += v.gain * float32(int16(binary.LittleEndian.Uint16(v.pending)))
		sum[i+1] += v.gain * float32(int16(binary.LittleEndian.Uint16(v.pending[2:])))
		v.pending = v.pending[FrameBytes:]
	}
	v.gain = target
}

// ready reports whether the voice may sound. At its start, and after running
// dry, it first gathers its read-ahead: the mixer takes sound in bursts, and a
// stream that is played from hand to mouth stutters. One that gives only a
// little is heard all the same, once the read-ahead's time has passed.
func (v *voice) ready(now time.Time) bool {
	if !v.flowing {
		queued := len(v.chunks)
		if queued == 0 || v.since.IsZero() {
			v.since = now
		}
		v.flowing = queued == readAhead || v.filled.Load() || now.Sub(v.since) >= readAhead*period
	}
	return v.flowing
}

// refill reports whether a frame is pending, never waiting for one.
func (v *voice) refill(at time.Time) bool {
	for len(v.pending) == 0 {
		select {
		case chunk, more := <-v.chunks:
			if !more {
				v.heardAt = at.Add(period)
				return false
			}
			v.pending = chunk
		default:
			v.flowing, v.since = false, time.Time{}
			return false
		}
	}
	return true
}
